"""Distance matrices: PHYLIP, NEXUS, and square tables such as those of snp-dists."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pl_qpmcmc.io.cells import Record, with_decimal_point
from pl_qpmcmc.io.nexus import Block, Token
from pl_qpmcmc.io.source import NUMBER, Source, quoted
from pl_qpmcmc.io.traits.names import folded
from pl_qpmcmc.io.traits.states import is_missing

MAX_TAXA = 1_000

_TITLES_PASSED = 5
_PHYLIP_START = re.compile(r"\s*+(\d{1,9})[ \t]*+\n")


class Distances(NamedTuple):
    source: Source
    taxa: list[str]
    matrix: np.ndarray
    origin: str


class _Row(NamedTuple):
    name: str
    line: int
    cells: list[Token]


class _Shape(NamedTuple):
    triangle: str
    has_diagonal: bool

    def columns(self, row: int, size: int) -> Sequence[int]:
        if self.triangle == "lower":
            return range(row + self.has_diagonal)
        if self.triangle == "upper":
            return range(row + 1 - self.has_diagonal, size)
        return [column for column in range(size) if self.has_diagonal or column != row]


_SQUARE = _Shape("both", True)
_SHAPES = [_SQUARE, *(_Shape(side, has) for side in ("lower", "upper") for has in (False, True))]


def check_taxa(source: Source, count: int) -> None:
    if not 2 <= count <= MAX_TAXA:
        raise source.error(f"Neighbor-Net takes from 2 to {MAX_TAXA:,} taxa, not {count:,}")


def is_phylip_distances(source: Source) -> bool:
    return _PHYLIP_START.match(source.text) is not None


def read_phylip_distances(source: Source) -> Distances:
    """The file does not say which triangle it holds, but the count of its numbers does."""
    lines = [pair for pair in enumerate(source.text.split("\n"), 1) if pair[1].strip()]
    (first_line, count), *lines = lines
    size = int(count)
    check_taxa(source, size)
    for is_strict in (False, True):
        tokens = [token for line, text in lines for token in _phylip_tokens(text, line, is_strict)]
        for shape in _SHAPES:
            rows = _cut_rows(tokens, shape, size, None)
            starts = {row.line for row in rows}
            # Each row starts a line, so a name is never taken from among the numbers.
            if len(starts) == size and all(_is_tidy(row, starts) for row in rows):
                return _checked(source, rows, shape, "PHYLIP distances")
    odd = (
        Token(word, line)
        for line, text in lines
        for word in text.split()[1:]
        if not NUMBER.fullmatch(word) and (text.find(word) >= 10 or is_missing(word))
    )
    if token := next(odd, None):
        source.number(token.text, "a distance", token.line)
    cause = f"{size} taxa are declared, but the lines hold no square or triangle of that size"
    raise source.error(f"{cause}; is the file cut short?", first_line)


def read_nexus_distances(block: Block) -> Distances:
    source, settings, taxa = block.source, block.format(), block.taxa()
    size = block.count("ntax") or len(taxa)
    tokens = block.tokens("matrix")
    has_labels = settings.get("labels", "yes") != "no"
    if not size or (not has_labels and len(taxa) != size):
        raise source.error("the distances need a TAXA block, or NTAX and labels", block.line)
    check_taxa(source, size)
    shape = _Shape(settings.get("triangle", "lower"), settings.get("diagonal", "yes") != "no")
    if shape.triangle not in ("lower", "upper", "both") or settings.get("interleave") == "yes":
        cause = "only TRIANGLE=LOWER, UPPER or BOTH is read, and without INTERLEAVE"
        raise source.error(cause, block.line)
    rows = _cut_rows(tokens, shape, size, None if has_labels else taxa)
    if not rows and "triangle" not in settings:  # SplitsTree's default is not the standard's
        shape = shape._replace(triangle="both")
        rows = _cut_rows(tokens, shape, size, None if has_labels else taxa)
    if not rows:
        cause = f"the MATRIX has {len(tokens)} entries, which does not fit {size} taxa and FORMAT"
        raise source.error(cause, block.line)
    return _checked(source, rows, shape, "NEXUS distances")


def read_distance_table(source: Source, records: list[Record]) -> Distances | None:
    """None unless the headings repeat the names of the rows. One triangle may be blank."""
    start = next((at for at in range(_TITLES_PASSED + 1) if _is_header(records, at)), None)
    if start is None:
        return None
    header, *body = records[start:]
    check_taxa(source, len(body))
    if start:
        source.warn(f"skipped {start} row(s) of titles above the distances", records[0].line)
    # R leaves out the heading above the row names.
    headings = (
        header.cells
        if len(header.cells) < max(len(row.cells) for row in body)
        else header.cells[1:]
    )
    is_exact = {record.cells[0] for record in body} <= set(headings)
    key = str if is_exact else folded
    column_of = {key(heading): at for at, heading in enumerate(headings, 1) if heading}
    for record in body:
        if key(record.cells[0]) not in column_of:
            raise source.error(f"the row {quoted(record.cells[0])} has no column", record.line)
        if any(record.cells[len(headings) + 1 :]):
            raise source.error("the row has more distances than there are headings", record.line)
    columns = [column_of[key(record.cells[0])] for record in body]
    if spare := [name for at, name in enumerate(headings, 1) if name and at not in columns]:
        raise source.error(f"the column {quoted(spare[0])} has no row", header.line)
    rows = [
        _Row(
            row.cells[0],
            row.line,
            [Token(with_decimal_point(row.cell(at)), row.line) for at in columns],
        )
        for row in body
    ]
    for shape in _SHAPES[1:]:
        filled = [shape.columns(at, len(rows)) for at in range(len(rows))]
        kept = [
            row._replace(cells=[row.cells[column] for column in used])
            for row, used in zip(rows, filled, strict=True)
        ]
        if _filled(kept) == _filled(rows):
            return _checked(source, kept, shape, "a table of distances")
    return _checked(source, rows, _SQUARE, "a table of distances")


def _is_header(records: list[Record], at: int) -> bool:
    """Whether this row's cells name most of the rows below it, and are too many for an edge."""
    body = records[at + 1 :]
    if len(body) < 3 or max(len(record.cells) for record in body) < 4:
        return False
    headings = set(map(folded, records[at].cells)) - {""}
    shared = headings.intersection(folded(record.cells[0]) for record in body[: 2 * len(headings)])
    return len(shared) >= max(3, len(body) / 2)


def _filled(rows: Iterable[_Row]) -> int:
    return sum(bool(cell.text) for row in rows for cell in row.cells)


def _phylip_tokens(text: str, line: int, is_strict: bool) -> list[Token]:
    """A strict name is the first ten letters, blanks included; further lines are indented."""
    if is_strict and not text[0].isspace():
        words = [text[:10].strip(), *text[10:].split()]
    else:
        words = text.split()
    return [Token(word, line) for word in words]


def _is_tidy(row: _Row, starts: set[int]) -> bool:
    return all(
        NUMBER.fullmatch(cell.text) and (cell.line == row.line or cell.line not in starts)
        for cell in row.cells
    )


def _cut_rows(tokens: list[Token], shape: _Shape, size: int, names: list[str] | None) -> list[_Row]:
    """The rows, or none if the tokens are too many or too few for this shape."""
    widths = [len(shape.columns(row, size)) + (names is None) for row in range(size)]
    if sum(widths) != len(tokens):
        return []
    rows, position = [], 0
    for row, width in enumerate(widths):
        cells, position = tokens[position : position + width], position + width
        line = (cells or tokens)[0].line
        rows.append(
            _Row(names[row], line, cells) if names else _Row(cells[0].text, line, cells[1:])
        )
    return rows


def _checked(source: Source, rows: list[_Row], shape: _Shape, origin: str) -> Distances:
    matrix = np.zeros((len(rows), len(rows)))
    for at, row in enumerate(rows):
        values = [source.number(cell.text, "a distance", cell.line) for cell in row.cells]
        matrix[at, list(shape.columns(at, len(rows)))] = values
    if shape.triangle != "both":
        matrix = np.where(matrix == 0, matrix.T, matrix)
    faults = {
        "is negative": matrix < 0,
        "is not 0; are these similarities?": np.diag(np.diag(matrix) > 1e-9 * matrix.max()),
        "differs from the distance back": ~np.isclose(matrix, matrix.T, rtol=1e-6, atol=0),
    }
    for fault, where in faults.items():
        if where.any():
            one, other = (rows[at] for at in np.argwhere(where)[0])
            cause = f"the distance from {quoted(one.name)} to {quoted(other.name)} {fault}"
            raise source.error(cause, one.line)
    return Distances(source, [row.name for row in rows], matrix, origin)
