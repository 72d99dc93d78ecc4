"""Chooses the columns of a table that are read as traits."""

from collections import Counter
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from pl_qpmcmc.io.source import listing, quoted
from pl_qpmcmc.io.traits.coding import Coding, Column, NotBinaryError
from pl_qpmcmc.io.traits.table import Row, Table

_TRAITS_LISTED = 40
_HOW_TO_BINARISE = "To binarise a column: --state1 'NAME=A,B' or 'NAME>=8' (state1=)"


class Trait(NamedTuple):
    position: int
    coding: Coding


def choose_traits(
    table: Table,
    rows: list[Row],
    asked: list[str],
    state1: Mapping[str, object],
    missing: Collection[str],
) -> dict[str, Trait]:
    """The chosen traits by name. Only ``rows``, those that name a taxon, are judged."""
    source, uses = table.source, Counter(table.columns)
    binary: dict[str, Trait] = {}
    faults: dict[str, str] = {}
    for position, name in enumerate(table.columns):
        try:
            binary[name] = Trait(position, _coding(table, rows, position, state1, missing))
        except NotBinaryError as fault:
            faults[name] = f"{quoted(name)} ({fault})"

    chosen = asked or list(binary)
    for name in [*chosen, *state1]:
        if uses[name] > 1:
            raise source.error(f"{uses[name]} columns are called {quoted(name)}; rename them")
        if name in state1 and name in faults:
            raise source.error(f"state 1 cannot be set for {faults[name]}")
        if name not in binary:
            near = get_close_matches(name, table.columns, 1)
            cause = f"there is no trait {quoted(name)}"
            cause += f" (did you mean {quoted(near[0])}?)" if near else ""
            if name in faults:
                cause = f"not a binary trait: {faults[name]}. {_HOW_TO_BINARISE}"
            offer = listing(map(quoted, binary), _TRAITS_LISTED) or "none"
            raise source.error(f"{cause}. The binary traits are: {offer}")
    if not chosen:
        why = f"{listing(faults.values())}. {_HOW_TO_BINARISE}" if faults else "it holds only names"
        raise source.error(f"has no binary trait: {why}")
    if faults and not asked:
        source.warn(f"skipped columns that are not binary: {listing(faults.values())}")
    traits = {name: binary[name] for name in chosen}
    doubts = {name: trait.coding.doubt for name, trait in traits.items() if trait.coding.doubt}
    if doubts:
        source.warn(listing(f"trait {quoted(name)} {doubt}" for name, doubt in doubts.items()))
    return traits


def _coding(
    table: Table,
    rows: list[Row],
    position: int,
    state1: Mapping[str, object],
    missing: Collection[str],
) -> Coding:
    lines: dict[str, int] = {}
    for row in rows:
        lines.setdefault(row.cells[position], row.line)
    column = Column(lines, missing, table.state_labels.get(position, {}))
    if (name := table.columns[position]) in state1:
        return column.by_rule(state1[name])
    if table.not_states:
        raise NotBinaryError(table.not_states)
    return column.as_it_is()
