"""Reads a trait file and carries its states from rows to taxa, and from taxa to nodes."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from pl_qpmcmc.io.nexus import is_nexus
from pl_qpmcmc.io.source import FilePath, Source, listing, quoted, read_source
from pl_qpmcmc.io.traits.beast import read_beast
from pl_qpmcmc.io.traits.columns import choose_columns
from pl_qpmcmc.io.traits.delimited import read_delimited
from pl_qpmcmc.io.traits.matching import Matching, match_rows
from pl_qpmcmc.io.traits.names import NameIndex, Taxon
from pl_qpmcmc.io.traits.states import state
from pl_qpmcmc.io.traits.table import Row, Table
from pl_qpmcmc.io.xml_tree import is_xml


@dataclass(frozen=True)
class Observations:
    """A trait file's states. Several taxa may share a node, so the two views can differ."""

    by_taxon: pd.DataFrame
    by_node: pd.DataFrame
    matching: Matching


def read_traits(
    path: FilePath, network: nx.Graph, traits: Iterable[str] | None = None
) -> pd.DataFrame:
    """Read CSV or the binary alignment of a BEAST XML file, and match it to a network's taxa.

    The result has a row for each node that carries a taxon or is named in the file, in the
    network's order, and a column for each trait. Values are 0.0, 1.0, or NaN where the state is
    to be inferred. ``traits`` names the columns to read; the default is all binary ones.
    Whatever is skipped or left unmatched is reported as an ``InputWarning``.

    Raises:
        InputError: naming the file, the line and the cause.
    """
    return read_observations(path, network, traits).by_node


def read_observations(
    path: FilePath, network: nx.Graph, traits: Iterable[str] | None
) -> Observations:
    source = read_source(path)
    names = NameIndex(network)
    table = _read_table(source, names)
    matching = match_rows(table, names)
    matched = [row for rows in matching.rows_of.values() for row in rows]
    columns = choose_columns(table, matched, traits)

    states = {taxon: np.full(len(columns), math.nan) for taxon in names.taxa}
    for taxon, rows in matching.rows_of.items():
        states[taxon] = _merge_rows(source, rows, columns)
    if repeated := [taxon.name for taxon, rows in matching.rows_of.items() if len(rows) > 1]:
        source.warn(f"repeated rows that agree were merged: {listing(map(quoted, repeated))}")

    taxon_index = pd.Index([taxon.name for taxon in states], name="taxon")
    by_taxon = pd.DataFrame(np.array(list(states.values())), taxon_index, list(columns))
    return Observations(by_taxon, _by_node(source, network, states, list(columns)), matching)


def _read_table(source: Source, names: NameIndex) -> Table:
    if is_xml(source):
        return read_beast(source)
    if is_nexus(source):
        raise source.error("is NEXUS, but traits are read from CSV or BEAST XML")
    return read_delimited(source, names)


def _consensus(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's known state (NaN without just one), and the columns that hold both."""
    low, high = np.fmin.reduce(states), np.fmax.reduce(states)
    return np.where(low == high, low, math.nan), np.flatnonzero(low < high)


def _merge_rows(source: Source, rows: list[Row], columns: dict[str, int]) -> np.ndarray:
    states = [[state(row.cells[position]) for position in columns.values()] for row in rows]
    merged, conflicts = _consensus(np.array(states))
    if conflicts.size:
        which = listing(f"{quoted(row.name)} (line {row.line})" for row in rows)
        trait = quoted(list(columns)[conflicts[0]])
        cause = f"rows for one taxon disagree on trait {trait}: {which}"
        raise source.error(cause, rows[-1].line)
    return merged


def _by_node(
    source: Source, network: nx.Graph, states: dict[Taxon, np.ndarray], traits: list[str]
) -> pd.DataFrame:
    taxa_on: dict[Hashable, list[Taxon]] = {}
    for taxon in states:
        taxa_on.setdefault(taxon.node, []).append(taxon)
    nodes = [node for node in network if node in taxa_on]
    values = []
    for node in nodes:
        merged, conflicts = _consensus(np.array([states[taxon] for taxon in taxa_on[node]]))
        values.append(merged)
        if conflicts.size:
            source.warn(
                f"the taxa {listing(quoted(taxon.name) for taxon in taxa_on[node])} share node "
                f"{quoted(node)} but disagree, so its state is inferred for these traits: "
                f"{listing(quoted(traits[column]) for column in conflicts)}"
            )
    return pd.DataFrame(np.array(values), pd.Index(nodes, name="node", tupleize_cols=False), traits)
