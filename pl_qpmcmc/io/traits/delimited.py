"""Splits CSV and its relatives into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from pl_qpmcmc.io.source import Source
from pl_qpmcmc.io.traits.grid import Record, table_from_grid
from pl_qpmcmc.io.traits.names import NameIndex
from pl_qpmcmc.io.traits.table import Table

# In order of preference: beside tabs or semicolons, a comma may be a decimal mark.
_SEPARATORS = "\t;,|"
_EXCEL_HINT = re.compile(r"\Asep=[\t;,|]$", re.IGNORECASE | re.MULTILINE)
_ROWS_SAMPLED = 200


def read_delimited(source: Source, names: NameIndex) -> Table:
    text = _EXCEL_HINT.sub("", source.text)
    separator = max(_SEPARATORS, key=lambda separator: _even_rows(text, separator))
    if not _even_rows(text, separator):
        raise source.error("is not BEAST XML, or a table split by commas, semicolons or tabs")
    records = _records(source, text, separator)
    if len(records) > 1 and not text.endswith("\n"):
        before, last = records[-2:]
        if len(last.cells) < len(before.cells):
            raise source.error("the file ends in the middle of a row; is it cut short?", last.line)
        if before.cells[-1] and text.endswith(separator):
            source.warn("the file ends on an empty cell; is it cut short?", last.line)
    return table_from_grid(source, records, names)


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


def _records(source: Source, text: str, separator: str) -> list[Record]:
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
