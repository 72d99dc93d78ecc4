"""FASTA and PHYLIP alignments."""

import re
from collections.abc import Callable

from pl_qpmcmc.io.alignments.alignment import Alignment, Sequence
from pl_qpmcmc.io.source import Source, quoted

_FASTA_START = re.compile(r"(?:\s++|;.*+)*+>")
_PHYLIP_START = re.compile(r"\s*+(\d{1,9})[ \t]++(\d{1,12})(?:[ \t]++[IiSs])?[ \t]*+\n")
_NOT_A_STATE = re.compile(r"[^A-Za-z0-9?*.~-]")

_Lines = list[tuple[int, str]]


def is_fasta(source: Source) -> bool:
    return _FASTA_START.match(source.text) is not None


def read_fasta(source: Source) -> Alignment:
    """A name is its whole line, as programs differ on whether a blank ends it."""
    records: list[tuple[str, list[str], int]] = []
    for line, text in _lines(source):
        if text.lstrip().startswith(">"):
            records.append((text.lstrip()[1:].strip(), [], line))
        elif not text.lstrip().startswith(";"):
            records[-1][1].append(_states(source, text, line))
    sequences = [Sequence(name, "".join(parts), line) for name, parts, line in records]
    return Alignment(source, "FASTA", sequences)


def is_phylip(source: Source) -> bool:
    """An edge list of numbered nodes starts with two numbers as well, but goes on with them."""
    start = _PHYLIP_START.match(source.text)
    if start is None:
        return False
    following = source.text[start.end() : start.end() + 500].lstrip().partition("\n")[0].split()
    if following and not following[0].isdecimal() and not following[0].startswith("#"):
        return True
    states = "".join(following[1:])
    return states[:1].isalpha() or (len(states) == int(start[2]) and len(states) > 6)


def read_phylip(source: Source) -> Alignment:
    """The file does not say how it is laid out, so each way is tried against its two counts."""
    (first_line, counts), *lines = _lines(source)
    taxa, width = map(int, counts.split()[:2])
    for split_name in (_relaxed_name, _strict_name):
        for group in (_interleaved, _sequential):
            rows = group(lines, taxa, width, split_name)
            if len(rows) == taxa > 0 and all(len(row.text) == width for row in rows):
                checked = [row._replace(text=_states(source, row.text, row.line)) for row in rows]
                return Alignment(source, "PHYLIP", with_matches_filled(checked, "."))
    cause = f"{taxa} sequences of {width} characters are declared, but the lines do not hold them"
    raise source.error(f"{cause}; is the file cut short?", first_line)


def with_matches_filled(sequences: list[Sequence], mark: str) -> list[Sequence]:
    """Replace the mark that means "as in the first sequence"."""
    filled = []
    for sequence in sequences:
        text, first = sequence.text, sequences[0].text
        if mark in text and len(text) == len(first):
            text = "".join(a if b == mark else b for a, b in zip(first, text, strict=True))
        filled.append(sequence._replace(text=text))
    return filled


def _lines(source: Source) -> _Lines:
    return [(line, text) for line, text in enumerate(source.text.split("\n"), 1) if text.strip()]


def _states(source: Source, text: str, line: int) -> str:
    text = "".join(text.split())
    if odd := _NOT_A_STATE.search(text):
        raise source.error(f"a sequence holds {quoted(odd[0])}, which is no state", line)
    return text


def _relaxed_name(text: str) -> tuple[str, str]:
    name, *rest = text.split()
    return name, "".join(rest)


def _strict_name(text: str) -> tuple[str, str]:
    return text[:10].strip(), "".join(text[10:].split())


_SplitName = Callable[[str], tuple[str, str]]


def _interleaved(lines: _Lines, taxa: int, _: int, split_name: _SplitName) -> list[Sequence]:
    rows = []
    for index, (line, text) in enumerate(lines[:taxa]):
        name, start = split_name(text)
        rest = ("".join(more.split()) for _, more in lines[index + taxa :: taxa])
        rows.append(Sequence(name, start + "".join(rest), line))
    return rows


def _sequential(lines: _Lines, _: int, width: int, split_name: _SplitName) -> list[Sequence]:
    rows, pending = [], iter(lines)
    for line, text in pending:
        name, start = split_name(text)
        parts, length = [start], len(start)
        while length < width and (more := next(pending, None)):
            parts.append("".join(more[1].split()))
            length += len(parts[-1])
        rows.append(Sequence(name, "".join(parts), line))
    return rows
