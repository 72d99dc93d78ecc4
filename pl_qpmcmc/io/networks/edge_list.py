"""An edge list: a row for each edge, with its two nodes and perhaps its length."""

import re
from typing import NamedTuple

import networkx as nx

from pl_qpmcmc.io.cells import Record, with_decimal_point
from pl_qpmcmc.io.networks.builder import LENGTH_KEYS, NetworkBuilder
from pl_qpmcmc.io.source import NUMBER, Source, listing, quoted
from pl_qpmcmc.io.traits.states import is_missing, is_state_or_missing

_ROOTED_HEADINGS = [("parent", "child"), ("parent", "node"), ("ancestor", "descendant")]
_END_HEADINGS = [*_ROOTED_HEADINGS, ("source", "target"), ("from", "to"), ("u", "v")]
_END_HEADINGS += [("node1", "node2"), ("node_1", "node_2"), ("v1", "v2")]
_LENGTH_IN_DICT = re.compile(r"'length': ([^,}]+)")
_TITLES_PASSED = 5


class _Layout(NamedTuple):
    """The positions of the columns, and the rows of edges."""

    ends: tuple[int, int]
    length: int | None
    width: int
    rows: list[Record]
    is_rooted: bool = False
    note: str = ""


def read_edge_list(source: Source, records: list[Record]) -> nx.Graph | None:
    """None if the rows are not edges, as those of a trait table are not."""
    records = [_without_dictionary(record) for record in records]
    layout = _by_header(records) or _without_header(records)
    if layout is None:
        return None
    builder = NetworkBuilder(source)
    heads = []
    for row in layout.rows:
        one, other = map(row.cell, layout.ends)
        if not one or not other or any(row.cells[layout.width :]):
            cause = f"expected an edge in {layout.width} columns, found {quoted(row.cells[:9])}"
            raise source.error(cause, row.line)
        for node in (one, other):
            if node not in builder.graph:
                builder.add_node(node, row.line)
        text = "" if layout.length is None else with_decimal_point(row.cell(layout.length))
        length = None if is_missing(text) else source.number(text, "the length", row.line)
        builder.add_edge(one, other, length, row.line)
        if one != other:
            heads.append(other)
    if layout.note:
        source.warn(layout.note)
    builder.infer_taxa()
    if layout.is_rooted:
        builder.find_root(heads)
    return builder.finish("an edge list")


def _without_dictionary(record: Record) -> Record:
    """networkx writes an edge's data as ``{'length': 0.5}``."""
    if not record.cell(2).startswith("{"):
        return record
    return Record(record.cells[:2] + _LENGTH_IN_DICT.findall(" ".join(record.cells)), record.line)


def _by_header(records: list[Record]) -> _Layout | None:
    for index, header in enumerate(records[: _TITLES_PASSED + 1]):
        keys = [re.sub(r"[ .]", "_", cell.lstrip("# ").casefold()) for cell in header.cells]
        if header.cells[0] == "#":
            del keys[0]
        for one, other in _END_HEADINGS:
            if one in keys and other in keys:
                ends = keys.index(one), keys.index(other)
                length = next(
                    (keys.index(k) for k in (*LENGTH_KEYS, "distance") if k in keys), None
                )
                skipped = [f"line {title.line}" for title in records[:index]]
                skipped += [
                    f"the column {quoted(key)}"
                    for at, key in enumerate(keys)
                    if key and at not in (*ends, length)
                ]
                note = f"skipped as neither node nor length: {listing(skipped)}" if skipped else ""
                rows = _without_comments(records[index + 1 :])
                return _Layout(
                    ends, length, len(keys), rows, (one, other) in _ROOTED_HEADINGS, note
                )
    return None


def _without_comments(records: list[Record]) -> list[Record]:
    return [row for row in records if row.cells[0] != "#" and not row.cells[0].startswith("# ")]


def _without_header(records: list[Record]) -> _Layout | None:
    """With no headings to go by, the rows have to make one connected graph."""
    rows, note = [row for row in records if not row.cells[0].startswith("#")], ""
    if len(rows) > 2 and not any(set(rows[0].cells[:2]) & set(row.cells[:2]) for row in rows[1:]):
        header, *rows = rows
        note = f"line {header.line} joins no other edge, so it was taken for a header"
    seconds = {row.cell(1) for row in rows}
    if len(rows) < 2 or "" in seconds:
        return None
    # Names beside a few values are a trait table. In a graph, some node is in both columns.
    firsts = {row.cells[0] for row in rows}
    is_star = len(seconds) == 1 and not note and not is_state_or_missing(min(seconds))
    if len(firsts) == len(rows) and firsts.isdisjoint(seconds) and not is_star:
        return None
    lengths = (with_decimal_point(row.cell(2)) for row in rows)
    if not all(NUMBER.fullmatch(text) or is_missing(text) for text in lengths):
        return None
    if any(any(row.cells[3:]) for row in rows):
        return None
    if not nx.is_connected(nx.Graph([tuple(row.cells[:2]) for row in rows])):
        return None
    return _Layout((0, 1), 2, 3, rows, note=note)
