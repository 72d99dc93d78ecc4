"""Keeping credentials out of messages. A provider's error can quote the request that caused it."""

import os
import re

_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "IONQ_API_KEY",
    "PENNYLANE_IONQ_API_KEY",
    "QISKIT_IBM_TOKEN",
)
_IN_HEADERS = re.compile(r"(apiKey |Bearer |Credential=|Signature=|security-token:)[^\s'\",]+")
_LONGEST = 500


def scrubbed(message: object, *secrets: str | None) -> str:
    text = str(message)
    for secret in filter(None, [*secrets, *map(os.environ.get, _VARIABLES)]):
        text = text.replace(secret, "[hidden]")
    return _IN_HEADERS.sub(r"\1[hidden]", text)[:_LONGEST]
