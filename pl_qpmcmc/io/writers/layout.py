"""Coordinates for trees and networks that came without any."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from pl_qpmcmc.io.writers.topology import Tree, adjacency, hang

_MOST_ROWS = 80  # a tree with more tips is bent into a fan
_ALL_PAIRS = 400  # a network with more nodes measures its distances to a few pivots only
_PIVOTS = 40
_MOST_ROUNDS = 200
_BUDGET = 1e7  # springs times rounds, which bounds the time


class Layout(NamedTuple):
    """A drawing.

    Attributes:
        shape: Of an edge. An elbow goes vertically and then horizontally, and an arc goes around
            the origin and then outwards.
        points: (node, 2) coordinates.
        edges: (edge, 2) nodes, with the parent first unless the edges are straight.
    """

    shape: Literal["straight", "elbow", "arc"]
    points: np.ndarray
    edges: np.ndarray


def rooted_layout(tree: Tree, branches: list[float | None]) -> Layout:
    """Each tip has a row or a ray of its own. Without lengths, the tips are lined up."""
    first, tips = _tip_ranges(tree)
    row, depth, lengths = first + 0.5, np.zeros(len(first)), _drawn_lengths(tree, branches)
    for node in tree.order[1:]:
        depth[node] = depth[tree.parent[node]] + lengths[node]
    height = np.zeros(len(first))
    for node in reversed(tree.order):
        if children := tree.children[node]:
            row[node] = (row[children[0]] + row[children[-1]]) / 2
            height[node] = 1 + max(height[child] for child in children)
    if not any(length and length > 0 for length in branches):
        # The power leaves more room for the many splits near the tips.
        depth = height.max() ** 0.7 - height**0.7
    depth, row = depth / (depth.max() or 1), row / tips.max()
    edges = np.array([(tree.parent[node], node) for node in tree.order[1:]], int).reshape(-1, 2)
    if tips.max() <= _MOST_ROWS:
        return Layout("elbow", np.column_stack([depth, -row * max(0.6, tips.max() / 50)]), edges)
    # The gap around angle pi keeps every arc within one branch of arctan2.
    return Layout("arc", _columns((depth + 0.04) * np.exp(1.96j * np.pi * (0.5 - row))), edges)


def unrooted_layout(tree: Tree, branches: list[float | None]) -> np.ndarray:
    """The equal-angle layout: each subtree gets a wedge in proportion to its tips."""
    first, tips = _tip_ranges(tree)
    steps = _drawn_lengths(tree, branches) * np.exp(2j * np.pi * (first + tips / 2) / tips.max())
    points = np.zeros(len(steps), complex)
    for node in tree.order[1:]:
        points[node] = points[tree.parent[node]] + steps[node]
    return _columns(points)


def network_layout(count: int, edges: np.ndarray) -> np.ndarray:
    """Distances on the page approach the numbers of edges between nodes."""
    links = _connected(count, edges)
    pivots, distances = _pivots(links)
    starts, nearly_tree = [], links.nnz / 2 < 1.15 * count
    if nearly_tree:
        starts.append(unrooted_layout(hang(links, None), [None] * count))
    if not nearly_tree or len(pivots) == count:  # a few pivots cannot tell many branches apart
        starts.append(_classical_scaling(pivots, distances))
    springs = _springs(links, pivots, distances)
    _, points = min((_relax(start, *springs) for start in starts), key=lambda found: found[0])
    turns = (points * np.exp(1j * angle) for angle in np.linspace(0, np.pi, 90, endpoint=False))
    return _columns(min(turns, key=lambda turn: max(np.ptp(turn.real) / 1.4, np.ptp(turn.imag))))


def _springs(links: csr_array, pivots: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each spring: the node that it moves, its other end, its length and its strength."""
    pivot, far = np.nonzero(distances > 2)
    near, beside, hops = _close_pairs(links)
    moved, anchor = np.concatenate([far, near]), np.concatenate([pivots[pivot], beside])
    wanted = np.concatenate([distances[pivot, far], hops])
    # A pivot speaks for the nodes that are nearest to it.
    region = np.bincount(distances.argmin(axis=0), minlength=len(pivots))
    speaks_for = np.minimum(region[pivot], distances[pivot, far] ** 2 / 4)
    return moved, anchor, wanted, np.concatenate([speaks_for, np.ones(len(near))]) / wanted**2


def _relax(
    start: np.ndarray, moved: np.ndarray, anchor: np.ndarray, wanted: np.ndarray, weight: np.ndarray
) -> tuple[float, np.ndarray]:
    """Stress majorisation. Returns the stress that is left, and the points as complex numbers."""
    points = (start + np.random.default_rng(0).normal(0, 0.05, start.shape)) @ [1, 1j]
    share = weight / np.bincount(moved, weight)[moved]
    average = csr_array((share, (moved, np.arange(len(moved)))), shape=(len(start), len(moved)))
    for _ in range(min(_MOST_ROUNDS, int(_BUDGET / max(len(moved), 1)))):
        anchors = points[anchor]
        apart = points[moved] - anchors
        points += 0.9 * (average @ (anchors + apart * (wanted / (abs(apart) + 1e-9))) - points)
    return float(weight @ (abs(points[moved] - points[anchor]) - wanted) ** 2), points


def _tip_ranges(tree: Tree) -> tuple[np.ndarray, np.ndarray]:
    """With tips numbered from left to right, each node's first tip and how many it has."""
    tips, first = [1] * len(tree.order), [0] * len(tree.order)
    for node in reversed(tree.order):
        tips[node] = sum(tips[child] for child in tree.children[node]) or 1
    for node in tree.order:
        at = first[node]
        for child in tree.children[node]:
            first[child], at = at, at + tips[child]
    return np.array(first), np.array(tips)


def _drawn_lengths(tree: Tree, branches: list[float | None]) -> np.ndarray:
    """Negative lengths are drawn as zero, and missing ones as the median of the others."""
    lengths = np.maximum(np.array(branches, dtype=float), 0)
    if not (lengths > 0).any():
        return np.ones(len(tree.order))
    return np.nan_to_num(lengths, nan=float(np.median(lengths[lengths > 0])))


def _connected(count: int, edges: np.ndarray) -> csr_array:
    """With unseen edges that tie loose parts together, in the shape of a binary tree."""
    _, part = csgraph.connected_components(adjacency(count, edges))
    firsts = np.unique(part, return_index=True)[1]
    ties = np.column_stack([firsts[1:], firsts[np.arange(len(firsts) - 1) // 2]])
    return adjacency(count, np.concatenate([edges, ties]))


def _pivots(links: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that are far from each other, and the (pivot, node) numbers of edges."""
    count = links.shape[0]
    if count <= _ALL_PAIRS:
        return np.arange(count), csgraph.dijkstra(links, unweighted=True)
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(_PIVOTS):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(links, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _classical_scaling(pivots: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Brandes and Pich's pivot MDS, in units of one edge."""
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    points = centred.T @ vectors[:, :-3:-1] / np.maximum(values[:-3:-1], 1e-9) ** 0.25
    drawn = np.linalg.norm(points - points[pivots[0]], axis=1)
    return np.asarray(points * distances[0].sum() / (drawn.sum() or 1))


def _close_pairs(links: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of nodes that are one or two edges apart, and which of the two."""
    one = (links > 0).astype(float)
    # The pairs around a hub grow with the square of its degree.
    through = one.multiply(np.diff(one.indptr) <= max(30, 2e5 / one.shape[0])).tocsr()
    pairs = (one + ((one + through @ one) > 0)).tocoo()
    differ = pairs.row != pairs.col
    return pairs.row[differ], pairs.col[differ], 3 - pairs.data[differ]


def _columns(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
