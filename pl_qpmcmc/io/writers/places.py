"""Where each ancestor is, in terms of taxa that its owner will recognise."""

from collections import deque

from scipy.sparse import csr_array

from pl_qpmcmc.io.writers.text import in_words
from pl_qpmcmc.io.writers.topology import Tree

_NEAREST = 3


def by_descent(tree: Tree, names: list[tuple[str, ...]]) -> list[str]:
    """In a rooted tree, two taxa whose last common ancestor a node is."""
    count = [len(own) for own in names]
    nearest = {node: (0, own[0]) for node, own in enumerate(names) if own}
    places = [""] * len(names)
    for node in reversed(tree.order):
        lineages = sorted(nearest[child] for child in tree.children[node] if child in nearest)
        count[node] += sum(count[child] for child in tree.children[node])
        if names[node] or not lineages:
            continue
        steps, first = lineages[0]
        nearest[node] = steps + 1, first
        if len(lineages) == 1:
            places[node] = f"ancestor of {first}, {_edges(steps + 1)} above it"
        else:
            places[node] = (
                f"last common ancestor of {first} and {lineages[1][1]} ({count[node]:,} taxa)"
            )
    return places


def by_distance(links: csr_array, names: list[tuple[str, ...]]) -> list[str]:
    """In any network, the taxa that are fewest edges away."""
    starts, neighbours = links.indptr.tolist(), links.indices.tolist()
    found = [{node: 0} if own else {} for node, own in enumerate(names)]
    queue = deque((node, node, 0) for node, own in enumerate(names) if own)
    while queue:
        node, taxon, steps = queue.popleft()
        for other in neighbours[starts[node] : starts[node + 1]]:
            if len(found[other]) < _NEAREST and taxon not in found[other]:
                found[other][taxon] = steps + 1
                queue.append((other, taxon, steps + 1))

    def place(near: dict[int, int]) -> str:
        taxa = in_words([names[taxon][0] for taxon in near])
        steps = in_words(list(map(str, near.values())))
        return f"near {taxa} ({steps} edge{'s' * (steps != '1')} away)"

    return [place(near) if near and not own else "" for near, own in zip(found, names, strict=True)]


def _edges(count: int) -> str:
    return f"{count} edge{'s' * (count != 1)}"
