"""Counts what the readers find in a pair of files."""

from collections.abc import Iterable
from typing import Any

from pl_qpmcmc.errors import InputError
from pl_qpmcmc.io.networks.formats import read_network
from pl_qpmcmc.io.source import FilePath
from pl_qpmcmc.io.traits.names import network_taxa
from pl_qpmcmc.io.traits.reading import read_observations


def describe(
    network_path: FilePath, traits_path: FilePath | None = None, traits: Iterable[str] | None = None
) -> dict[str, Any]:
    """What was read, ready for JSON: ``nodes``, ``edges``, ``taxa`` and ``max_degree``.

    A trait file adds the counts ``taxa_without_row`` and ``rows_without_taxon``, and
    ``traits: {name: {present, absent, missing}}``, counted over the taxa. An inner GraphML node
    that a row names counts as a taxon.
    """
    if traits_path is None and traits:
        raise InputError("traits were chosen, but no trait file was given")
    network = read_network(network_path)
    description: dict[str, Any] = {
        "nodes": network.number_of_nodes(),
        "edges": network.number_of_edges(),
        "taxa": len(network_taxa(network)),
        "max_degree": max(degree for _, degree in network.degree),
    }
    if traits_path is None:
        return description
    observations = read_observations(traits_path, network, traits)
    return description | {
        "taxa": len(observations.by_taxon),
        "taxa_without_row": len(observations.matching.taxa_without_row),
        "rows_without_taxon": len(observations.matching.rows_without_taxon),
        "traits": {
            name: {
                "present": int((states == 1).sum()),
                "absent": int((states == 0).sum()),
                "missing": int(states.isna().sum()),
            }
            for name, states in observations.by_taxon.items()
        },
    }
