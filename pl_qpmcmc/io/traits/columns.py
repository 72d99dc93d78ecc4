"""Chooses the columns of a table that are read as traits."""

from collections import Counter
from collections.abc import Iterable

from pl_qpmcmc.io.source import listing, quoted
from pl_qpmcmc.io.traits.states import first_misfit, is_state
from pl_qpmcmc.io.traits.table import Row, Table

_TRAITS_LISTED = 40


def choose_columns(table: Table, rows: list[Row], traits: Iterable[str] | None) -> dict[str, int]:
    """Each chosen trait's position. Only ``rows``, those that name a taxon, are judged."""
    source = table.source
    binary: list[tuple[str, int]] = []
    faults: dict[str, str] = {}
    for position, name in enumerate(table.columns):
        if fault := _fault(rows, position):
            faults[name] = f"{quoted(name)} ({fault})"
        else:
            binary.append((name, position))
    positions = dict(binary)

    asked = [traits] if isinstance(traits, str) else [] if traits is None else map(str, traits)
    chosen = list(asked)
    if not chosen:
        chosen = list(positions)
        if not chosen:
            why = listing(faults.values()) or "it holds only names"
            raise source.error(f"has no binary trait: {why}")
        if faults:
            source.warn(f"skipped columns that are not binary: {listing(faults.values())}")
    uses = Counter(table.columns)
    for name in chosen:
        if uses[name] > 1:
            raise source.error(f"{uses[name]} columns are called {quoted(name)}; rename them")
        if name not in positions:
            cause = (
                f"not a binary trait: {faults[name]}"
                if name in faults
                else f"there is no trait {quoted(name)}"
            )
            offer = listing(map(quoted, positions), _TRAITS_LISTED) or "none"
            raise source.error(f"{cause}. The binary traits are: {offer}")
    return {name: positions[name] for name in chosen}


def _fault(rows: list[Row], position: int) -> str | None:
    cells = [row.cells[position] for row in rows]
    misfit = first_misfit(cells)
    if misfit is not None:
        return f"{quoted(cells[misfit])} on line {rows[misfit].line}"
    return None if any(map(is_state, cells)) else "every value is missing"
