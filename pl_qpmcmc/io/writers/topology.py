"""Walks over a network given as an array of edges. None recurses, so depth is no limit."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array


class Tree(NamedTuple):
    """A tree that hangs from `order[0]`, its root, whose parent is -1.

    Attributes:
        order: The nodes, each after its parent.
        parent: Of each node.
        children: Of each node, in the order of the nodes.
    """

    order: list[int]
    parent: list[int]
    children: list[list[int]]


def adjacency(count: int, edges: np.ndarray) -> csr_array:
    ends = np.concatenate([edges, edges[:, ::-1]]).astype(np.int32)
    return csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))


def hang(links: csr_array, root: int | None) -> Tree:
    """The breadth-first tree of a connected network, from `root` or else from its middle."""
    if root is None:
        root = _middle(links)
    order, found = csgraph.breadth_first_order(links, root)
    parent = np.maximum(found, -1).tolist()
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            children[above].append(node)
    return Tree(order.tolist(), parent, children)


def _middle(links: csr_array) -> int:
    """Halfway along a long path; in a tree, the longest."""
    one_end = csgraph.breadth_first_order(links, 0)[0][-1]
    order, parent = csgraph.breadth_first_order(links, one_end)
    path = [order[-1]]
    while path[-1] != one_end:
        path.append(parent[path[-1]])
    return int(path[len(path) // 2])
