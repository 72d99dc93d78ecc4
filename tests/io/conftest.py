import warnings
from pathlib import Path

import pytest

from pl_qpmcmc.errors import InputWarning
from pl_qpmcmc.io import read_network


@pytest.fixture(autouse=True)
def _unexpected_notes_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def square(samples):
    return read_network(samples / "square.nex")


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Writes text or bytes to a file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("files") / "input"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def edited(samples, write):
    """Writes a sample again with one piece of text replaced."""

    def edited(name, old, new):
        text = (samples / name).read_text(encoding="utf-8")
        assert old in text
        return write(text.replace(old, new))

    return edited
