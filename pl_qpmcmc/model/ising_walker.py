"""An Ising model laid out for compiled steps.

A move flips one site. The spare site number `n_sites` has no neighbours, so flipping it is the
paper's move that stays put. Each site's *level* is kept up to date: it numbers the site's trait
and alignment together, so the ratio of a flip is one look-up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.jit import inline, native, private, subroutine
from pl_qpmcmc.model.ising import IsingModel
from pl_qpmcmc.model.walker import apply_move, draw_move, log_ratio, ratio
from pl_qpmcmc.rng import below

# Rows of neighbours are padded to a multiple of this, so that for nearly all sites of a lattice or
# a phylogenetic network the loop over them runs once and its branch is predicted.
_LANES = 4


class SiteGraph(NamedTuple):
    """Who neighbours each site, as indices into a walker's `state`.

    After the sites and the spare site, `state` holds the constants +1, -1 and 0. The first two
    stand for observed neighbours and the last for padding.
    """

    n_sites: int
    max_degree: int
    start: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray  # beside `neighbours`; empty if every edge has weight 1
    trait: np.ndarray


class IsingWalker(NamedTuple):
    """A walker whose moves are site numbers. See `pl_qpmcmc.model.walker`."""

    graph: SiteGraph
    scale: np.ndarray
    ratios: np.ndarray  # by level; unused with edge weights
    log_bound: float
    flips: int
    state: np.ndarray
    levels: np.ndarray
    observables: np.ndarray  # each trait's agreement; with edge weights, then the weighted ones
    clock: np.ndarray
    flip_times: np.ndarray  # sum over a site's flips of the time, signed as the spin before
    replacements: np.ndarray  # one number: how often the state changed other than by moves


class MultiFlipWalker(IsingWalker):
    """A walker whose moves are `flips` independent single moves, spelled by one random number."""


def site_graph(model: IsingModel) -> SiteGraph:
    """The part of a walker that all chains share."""
    n_sites = model.n_sites
    index = np.where(model.spins > 0, n_sites + 1, n_sites + 2).astype(np.int32)
    index[model.sites] = np.arange(n_sites)
    owner = index[:, model.edges].ravel()
    arcs = np.flatnonzero(owner < n_sites)
    arcs = arcs[np.argsort(owner[arcs], kind="stable")]
    degree = np.bincount(owner[arcs], minlength=n_sites + 1)
    padded = _LANES * np.maximum(1, -(-degree // _LANES))
    start = np.concatenate([[0], np.cumsum(padded)])
    slots = np.arange(len(arcs)) + np.repeat(start[:-1] - (np.cumsum(degree) - degree), degree)
    neighbours = np.full(start[-1], n_sites + 3, dtype=np.uint32)
    neighbours[slots] = owner[arcs ^ 1]  # the two ends of an edge are adjacent in `owner`
    weights = np.zeros(0 if model.edge_weights is None else start[-1])
    if model.edge_weights is not None:
        weights[slots] = model.edge_weights[arcs // 2 % max(1, len(model.edges))]
    trait = np.append(model.sites[0], 0).astype(np.uint32)
    return SiteGraph(n_sites, model.max_degree, start.astype(np.uint32), neighbours, weights, trait)


def new_walker(model: IsingModel, graph: SiteGraph, states: np.ndarray, flips: int) -> IsingWalker:
    """A walker at the 0/1 `states` of the sites."""
    observables = [model.agreement(states)]
    if model.edge_weights is not None:
        observables.append(model.agreement(states, weighted=True))
    alignments = np.arange(-graph.max_degree, graph.max_degree + 1)
    with np.errstate(over="ignore"):
        ratios = np.exp(-2 * np.outer(model.scale, alignments))
    state = np.append(np.where(states > 0, 1, -1), [1, 1, -1, 0]).astype(np.int8)
    fields = np.add.reduceat(state[graph.neighbours], graph.start[:-1], dtype=np.int32)
    levels = fields * state[:-3] + graph.trait * len(alignments) + graph.max_degree
    return (IsingWalker if flips == 1 else MultiFlipWalker)(
        graph=graph,
        scale=np.array(model.scale),
        ratios=ratios.ravel(),
        log_bound=flips * model.log_bound,
        flips=flips,
        state=private(state),
        levels=private(np.append(levels, [0, 0, 0]).astype(np.uint32)),
        observables=private(np.concatenate(observables)),
        clock=private(np.zeros(1, dtype=np.int64)),
        flip_times=private(np.zeros(graph.n_sites + 1, dtype=np.int64)),
        replacements=np.zeros(1, dtype=np.int64),
    )


def steps_in_state_one(walker: IsingWalker) -> np.ndarray:
    """For each site, how many of the completed steps ended with it in state 1."""
    sites, now = walker.graph.n_sites, walker.clock[0]
    return np.asarray(now * (walker.state[:sites] > 0) + walker.flip_times[:sites])


@inline
def alignment(walker: IsingWalker, site: int) -> int:
    """The site's neighbours that agree with it, less those that do not."""
    graph, index = walker.graph, np.uint64(site)
    middle = np.int64(graph.trait[index]) * (2 * graph.max_degree + 1) + graph.max_degree
    return int(np.int64(walker.levels[index]) - middle)


@inline
def _turn(walker: IsingWalker, site: int, aligned: int) -> None:
    """Flip a spin of this alignment, and change the levels to match."""
    graph, state, levels, index = walker.graph, walker.state, walker.levels, np.uint64(site)
    spin = -state[index]
    state[index] = spin
    levels[index] -= 2 * aligned
    slot, end = np.int64(graph.start[index]), graph.start[np.uint64(site + 1)]
    while True:
        for lane in range(_LANES):
            neighbour = graph.neighbours[np.uint64(slot + lane)]
            levels[neighbour] += 2 * spin * state[neighbour]  # nothing reads a constant's level
        slot += _LANES
        if slot == end:
            return


@subroutine
def _weighted_alignment(walker: IsingWalker, site: int) -> float:
    graph, field = walker.graph, 0.0
    for slot in range(graph.start[site], graph.start[site + 1]):
        field += graph.weights[slot] * walker.state[graph.neighbours[slot]]
    return float(field * walker.state[site])


@draw_move.register(IsingWalker)
def _draw_site(walker: IsingWalker, rng: np.ndarray) -> int:
    return below(rng, walker.graph.n_sites + 1)


@log_ratio.register(IsingWalker)
@inline
def _site_log_ratio(walker: IsingWalker, site: int) -> float:
    factor = -2.0 * walker.scale[walker.graph.trait[site]]
    if len(walker.graph.weights):
        return float(factor * _weighted_alignment(walker, site))
    return float(factor * alignment(walker, site))


@ratio.register(IsingWalker)
def _site_ratio(walker: IsingWalker, site: int) -> float:
    if len(walker.graph.weights):
        return math.exp(_site_log_ratio(walker, site))
    return float(walker.ratios[walker.levels[np.uint64(site)]])


@apply_move.register(IsingWalker)
@inline
def _flip(walker: IsingWalker, site: int) -> int:
    index = np.uint64(site)
    trait, aligned = walker.graph.trait[index], alignment(walker, site)
    walker.observables[trait] -= 2 * aligned
    if len(walker.graph.weights):
        walker.observables[len(walker.scale) + trait] -= 2 * _weighted_alignment(walker, site)
    walker.flip_times[index] += walker.state[index] * walker.clock[0]
    _turn(walker, site, aligned)
    return site


@native
def site_of_move(move: int, index: int, n_sites: int) -> int:
    """The site that a move of several flips takes at `index`, by the SplitMix64 sequence."""
    bits = np.uint64(move) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits >> np.uint64(11)) * 2.0**-53 * (n_sites + 1))


@draw_move.register(MultiFlipWalker)
def _draw_sites(walker: IsingWalker, rng: np.ndarray) -> int:
    return below(rng, 2**53)


@log_ratio.register(MultiFlipWalker)
@inline
def _sites_log_ratio(walker: IsingWalker, move: int) -> float:
    # Each flip has to see the ones before it, in case they are neighbours or the same site.
    total = 0.0
    for index in range(walker.flips):
        site = site_of_move(move, index, walker.graph.n_sites)
        total += _site_log_ratio(walker, site)
        _turn(walker, site, alignment(walker, site))
    for index in range(walker.flips):
        site = site_of_move(move, index, walker.graph.n_sites)
        _turn(walker, site, alignment(walker, site))
    return total


@ratio.register(MultiFlipWalker)
def _sites_ratio(walker: IsingWalker, move: int) -> float:
    return math.exp(_sites_log_ratio(walker, move))


@apply_move.register(MultiFlipWalker)
def _flip_sites(walker: IsingWalker, move: int) -> Any:
    for index in range(walker.flips):
        _flip(walker, site_of_move(move, index, walker.graph.n_sites))
    return move
