"""Checks splits, chooses the construction that suits them, and draws the result."""

import cmath
import math
from typing import NamedTuple

import networkx as nx
import numpy as np

from pl_qpmcmc.io.networks.builder import NetworkBuilder
from pl_qpmcmc.io.source import Source, listing
from pl_qpmcmc.io.splits.cycle import find_cycle
from pl_qpmcmc.io.splits.median import median_graph
from pl_qpmcmc.io.splits.planar import planar_graph
from pl_qpmcmc.io.splits.system import Skeleton, TooLargeError, bit_set

MAX_PLANAR_NODES = 250_000
MAX_MEDIAN_NODES = 50_000  # fewer, as these have many more edges each
MAX_WITHOUT_CYCLE = 4_000

_ADVICE = "leave out the light splits with --min-weight (min_weight=)"

# The smaller side of a split. Of two equal ones, it is the one without taxon 0.
_Side = frozenset[int]


class Split(NamedTuple):
    """``side`` is either of the two, as positions among the taxa."""

    side: list[int]
    weight: float | None
    line: int | None = None


class SplitSystem(NamedTuple):
    source: Source
    taxa: list[str]
    splits: list[Split]
    cycle: list[int]
    origin: str
    line: int | None = None


def splits_graph(system: SplitSystem, min_weight: float | None) -> nx.Graph:
    """The splits graph, with nodes numbered from 1. It is planar if the splits are circular."""
    weight_of = _heavy_enough(system, _distinct(system), min_weight)
    sides, weights = list(weight_of), list(weight_of.values())
    skeleton, cycle, is_circular = _skeleton(system, sides, weights)
    builder = NetworkBuilder(system.source)
    for node, place in enumerate(_equal_angle(skeleton, _spans(sides, cycle), weights), 1):
        builder.add_node(node, system.line, x=place.real, y=place.imag)
    for name, node in zip(system.taxa, skeleton.node_of_taxon, strict=True):
        builder.add_taxon(node + 1, name, system.line)
    for one, other, split in skeleton.edges:
        builder.add_edge(one + 1, other + 1, weights[split], system.line)
    builder.graph.graph["lists_taxa"] = True
    kind = "circular splits" if is_circular else "splits that are not circular"
    graph = builder.finish(f"{system.origin}, {len(sides)} {kind}", system.line)
    for _, attributes in graph.nodes(data=True):
        if "taxa" in attributes:
            attributes["label"] = ", ".join(attributes["taxa"])
    return graph


def _distinct(system: SplitSystem) -> dict[_Side, float | None]:
    everyone = frozenset(range(len(system.taxa)))
    weight_of: dict[_Side, float | None] = {}
    notes: dict[str, list[str]] = {}
    for written, weight, line in system.splits:
        side = frozenset(written)
        if 2 * len(side) + (0 in side) > len(everyone):
            side = everyone - side
        if not side:
            notes.setdefault("splits with an empty side were left out", []).append(f"line {line}")
        elif side in weight_of:
            note = "repeated splits count once, with the sum of their weights"
            notes.setdefault(note, []).append(f"line {line}")
            weight_of[side] = None if weight is None else weight + (weight_of[side] or 0)
        else:
            weight_of[side] = weight
    for note, lines in notes.items():
        system.source.warn(f"{note}: {listing(lines)}")
    return weight_of


def _heavy_enough(
    system: SplitSystem, weight_of: dict[_Side, float | None], least: float | None
) -> dict[_Side, float | None]:
    """A split that parts one taxon from the rest always stays, to keep the taxa apart."""
    if least is None:
        return weight_of
    if None in weight_of.values():
        raise system.source.error("the splits have no weights to choose them by", system.line)
    return {
        side: weight
        for side, weight in weight_of.items()
        if (weight or 0) >= least or len(side) == 1
    }


def _skeleton(
    system: SplitSystem, sides: list[_Side], weights: list[float | None]
) -> tuple[Skeleton, list[int], bool]:
    taxa = len(system.taxa)
    cycle = system.cycle or list(range(taxa))
    cycle = cycle[cycle.index(0) :] + cycle[: cycle.index(0)]
    known = [weight for weight in weights if weight is not None]
    advice = f"{_ADVICE}; the median weight is {np.median(known):.3g}" if known else "use fewer"
    is_circular = all(span.last - span.first < span.size for span in _spans(sides, cycle))
    if not is_circular:
        if max(len(sides), taxa) > MAX_WITHOUT_CYCLE:
            cause = f"more than {MAX_WITHOUT_CYCLE:,} splits or taxa need a CYCLE that they all fit"
            raise system.source.error(f"{cause}; {advice}", system.line)
        cycle, is_circular = find_cycle([bit_set(side, taxa) for side in sides], taxa)
    limit = MAX_PLANAR_NODES if is_circular else MAX_MEDIAN_NODES
    try:
        if is_circular:
            arcs = [(span.first, span.last) for span in _spans(sides, cycle)]
            return planar_graph(arcs, cycle, limit), cycle, True
        return median_graph([bit_set(side, taxa) for side in sides], taxa, limit), cycle, False
    except TooLargeError:
        cause = (
            f"the graph of these {len(sides)} splits of {taxa} taxa, which are "
            f"{'' if is_circular else 'not '}circular, outgrows the limit of {limit:,} nodes"
        )
        raise system.source.error(f"{cause}; {advice}", system.line) from None


class _Span(NamedTuple):
    """Where the side without taxon 0 lies in the cycle."""

    first: int
    last: int
    size: int
    angle: float


def _spans(sides: list[_Side], cycle: list[int]) -> list[_Span]:
    place_of, taxa = {taxon: place for place, taxon in enumerate(cycle)}, len(cycle)
    spans = []
    for side in sides:
        places = {place_of[taxon] for taxon in side}
        first, last, size, total = min(places), max(places), len(places), sum(places)
        if first == 0:
            first = next(place for place in range(taxa) if place not in places)
            last = next(place for place in reversed(range(taxa)) if place not in places)
            size, total = taxa - size, taxa * (taxa - 1) // 2 - total
        spans.append(_Span(first, last, size, 2 * math.pi * total / size / taxa))
    return spans


def _equal_angle(
    skeleton: Skeleton, spans: list[_Span], weights: list[float | None]
) -> list[complex]:
    """Taxa are spread evenly round a circle, and a split's edges point to the middle of its arc."""
    steps = [
        cmath.rect(1 if weight is None else weight, span.angle)
        for span, weight in zip(spans, weights, strict=True)
    ]
    onward: list[list[tuple[int, int]]] = [[] for _ in range(skeleton.size)]
    for near, far, split in skeleton.edges:
        onward[near].append((far, split))
    places, pending = {0: 0j}, [0]
    for node in pending:
        for far, split in onward[node]:
            if far not in places:
                places[far] = places[node] + steps[split]
                pending.append(far)
    return [places[node] for node in range(skeleton.size)]
