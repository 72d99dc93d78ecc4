"""The planar graph of circular splits (Dress and Huson 2004), as SplitsTree builds it."""

from collections import deque

from pl_qpmcmc.io.splits.system import Skeleton, TooLargeError


def planar_graph(arcs: list[tuple[int, int]], cycle: list[int], most_nodes: int) -> Skeleton:
    """Each split is the arc from a first to a last place in the cycle, and avoids place 0.

    Splits are added from the longest arc down. Each doubles the stretch of the graph's rim that
    runs along its arc, and the taxa of the arc move out to the copy.
    """
    # rims[i] leads from the node of place i to that of the next; each step is (node, split).
    rims: list[deque[tuple[int, int]]] = [deque() for _ in cycle]
    node_at = [0] * len(cycle)
    edges = []
    size = 1
    for split in sorted(range(len(arcs)), key=lambda split: arcs[split][0] - arcs[split][1]):
        first, last = arcs[split]
        old = node_at[first]
        edges.append((old, size, split))
        rims[first - 1].append((size, split))
        for place in range(first, last):
            node_at[place] = size
            if rims[place]:
                steps, rims[place] = rims[place], deque()
                for old, crossed in steps:
                    size += 1
                    enters = arcs[crossed][0] == place + 1
                    along = (size - 1, size) if enters else (size, size - 1)
                    edges += [(*along, crossed), (old, size, split)]
                    rims[place].append((size, crossed))
        node_at[last] = size
        rims[last].appendleft((old, split))
        size += 1
        if size > most_nodes:
            raise TooLargeError
    return Skeleton(size, edges, [node for _, node in sorted(zip(cycle, node_at, strict=True))])
