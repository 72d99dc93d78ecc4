"""What every trait format is read into: named rows of cells, not yet interpreted."""

from dataclasses import dataclass
from typing import NamedTuple

from pl_qpmcmc.io.source import Source


class Row(NamedTuple):
    name: str
    cells: list[str]
    line: int


@dataclass(frozen=True)
class Table:
    """Every row has one cell for each of ``columns``."""

    source: Source
    columns: list[str]
    rows: list[Row]


def numbered_columns(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]
