"""Splits CSV and its relatives into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from pl_qpmcmc.io.source import Source

# In order of preference: beside tabs or semicolons, a comma may be a decimal mark.
_SEPARATORS = "\t;,|"
_EXCEL_HINT = re.compile(r"\Asep=[\t;,|]$", re.IGNORECASE | re.MULTILINE)
_WORD = re.compile(r'"((?:[^"]|"")*+)"|(\S++)')
_ROWS_SAMPLED = 200


class Record(NamedTuple):
    cells: list[str]
    line: int

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


def find_separator(source: Source) -> str:
    """What parts the cells of most rows. It is a blank where nothing else does."""
    text = _EXCEL_HINT.sub("", source.text)
    fits = {separator: _even_rows(text, separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    # One comma, in a title or a name, does not make a table of blanks a CSV file.
    lines = [line for line in islice(io.StringIO(text), _ROWS_SAMPLED) if line.strip()]
    spaced = sum(best not in line and " " in line.strip() for line in lines)
    return best if fits[best] and (2 * fits[best] >= spaced or fits[best] > 3) else " "


def split_records(source: Source, separator: str) -> list[Record]:
    text = _EXCEL_HINT.sub("", source.text)
    if separator == " ":
        return [
            Record([bare or inner.replace('""', '"') for inner, bare in _WORD.findall(row)], line)
            for line, row in enumerate(text.removesuffix("\n").split("\n"), 1)
        ]
    # Strict reading is what notices an unclosed quote, but it also objects to blanks after one.
    text = re.sub(rf'(?<![^{separator}\n])( *+"(?:[^"]|"")*+") *', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    records, line = [], 1
    try:
        for cells in reader:
            records.append(Record([cell.strip() for cell in cells], line))
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"the row is badly quoted or cut short ({error})", line) from error
    return records


def with_decimal_point(cell: str) -> str:
    """A number as Python spells it. ``1,234`` may be a thousand, so it stays and is no number."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return cell if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) else cell.replace(",", ".")


def _even_rows(text: str, separator: str) -> int:
    """How many of the first rows this separator splits into the same number of cells."""
    widths: Counter[int] = Counter()
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in islice(filter(None, reader), _ROWS_SAMPLED):
            widths[len(cells)] += len(cells) > 1
    except csv.Error:
        pass  # if this is the right separator, the full reading reports the line
    return max(widths.values(), default=0)
