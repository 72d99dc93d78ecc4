"""Emulated selections whose cost depends neither on P nor on the success rate.

Without edge weights, a flip's weight depends only on the site's level. So it is enough to draw
how many of the P proposals fall on each level, then a level, and then one of its sites.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.devices.shot_law import shots_until_success
from pl_qpmcmc.devices.source import FAILED, load, measure
from pl_qpmcmc.jit import inline, private, subroutine
from pl_qpmcmc.model.candidates import pick
from pl_qpmcmc.model.ising_walker import IsingWalker
from pl_qpmcmc.rng import below, binomial, uniform

_MOST_LEVELS = 2**12
_MOST_LOG_RATIO = 300  # sums of ratios must stay within a float's range


class Census(NamedTuple):
    """The moves of one walker, sorted by level."""

    tight: bool
    members: np.ndarray  # the sites, by level
    starts: np.ndarray  # where each level begins in `members`
    place: np.ndarray  # where each site is in `members`
    level: np.ndarray  # the level that each site is filed under
    seen: np.ndarray  # the walker's count of replaced states, and the move selected last
    weights: np.ndarray  # running sum over the levels of the proposals' ratios
    rate: np.ndarray  # one number: R


def can_take_census(walker: Any) -> bool:
    return (
        type(walker) is IsingWalker
        and walker.n_moves == walker.graph.n_sites + 1
        and not len(walker.graph.weights)
        and len(walker.ratios) <= _MOST_LEVELS
        and walker.log_bound <= _MOST_LOG_RATIO
    )


def new_census(walker: IsingWalker, tight: bool) -> Census:
    moves, levels = walker.graph.n_sites + 1, len(walker.ratios)
    members, place, level = (private(np.zeros(moves, dtype=np.int32)) for _ in range(3))
    starts, seen = private(np.zeros(levels + 1, dtype=np.int64)), private(np.array([-1, 0]))
    weights, rate = private(np.zeros(levels)), private(np.zeros(1))
    return Census(tight, members, starts, place, level, seen, weights, rate)


@subroutine
def _file_all(census: Census, walker: IsingWalker) -> None:
    for level in range(len(census.starts)):
        census.starts[level] = 0
    for site in range(len(census.members)):
        census.level[site] = walker.levels[site]
        census.starts[walker.levels[site]] += 1
    for level in range(1, len(census.starts)):
        census.starts[level] += census.starts[level - 1]
    for site in range(len(census.members)):
        census.starts[census.level[site]] -= 1
        census.place[site] = census.starts[census.level[site]]
        census.members[census.place[site]] = site


@inline
def _refile(census: Census, site: int, level: int) -> None:
    """Carry a site across one border after another, trading places with the site at each."""
    while census.level[site] != level:
        if census.level[site] < level:
            census.level[site] += 1
            census.starts[census.level[site]] -= 1
            border = census.starts[census.level[site]]
        else:
            border = census.starts[census.level[site]]
            census.starts[census.level[site]] += 1
            census.level[site] -= 1
        other, here = census.members[border], census.place[site]
        census.members[here], census.place[other] = other, here
        census.members[border], census.place[site] = site, border


@subroutine
def _refile_around(census: Census, walker: IsingWalker, site: int) -> None:
    graph = walker.graph
    _refile(census, site, walker.levels[site])
    for slot in range(graph.start[site], graph.start[site + 1]):
        neighbour = graph.neighbours[slot]
        if neighbour < graph.n_sites:
            _refile(census, neighbour, walker.levels[neighbour])


@load.register(Census)
def _count_proposals(census: Census, walker: Any, candidates: Any, rng: np.ndarray) -> None:
    way_back = candidates.moves[0]
    if census.seen[0] == walker.replacements[0]:
        _refile_around(census, walker, census.seen[1])
        _refile_around(census, walker, way_back)
    else:
        _file_all(census, walker)
    census.seen[0], census.seen[1] = walker.replacements[0], way_back

    current = walker.ratios[walker.levels[way_back]]
    left, total, largest = len(candidates.moves) - 1, 0.0, current
    for level in range(len(census.weights)):
        size = census.starts[level + 1] - census.starts[level]
        if size and left:
            count = binomial(rng, left, size / (len(census.members) - census.starts[level]))
            left -= count
            total += count * walker.ratios[level]
            if count:
                largest = max(largest, walker.ratios[level])
        census.weights[level] = total
    bound = largest if census.tight else math.exp(walker.log_bound)
    census.rate[0] = (current + total) / (bound * len(candidates.moves))


@measure.register(Census)
def _select_by_level(
    census: Census, walker: Any, candidates: Any, rng: np.ndarray, rounds: int, allowance: float
) -> tuple[int, float]:
    shots = shots_until_success(census.rate[0], rounds, rng)
    if shots > allowance:
        return FAILED, allowance
    current = walker.ratios[walker.levels[candidates.moves[0]]]
    if uniform(rng) * (current + census.weights[len(census.weights) - 1]) < current:
        return 0, shots
    level = pick(census.weights, rng)
    first = census.starts[level]
    site = census.members[first + below(rng, census.starts[level + 1] - first)]
    candidates.moves[1] = census.seen[1] = site
    return 1, shots
