"""The Buneman graph, or median network, which holds any set of splits."""

from pl_qpmcmc.io.splits.system import Skeleton, TooLargeError, members


def median_graph(sides: list[int], taxa: int, most_nodes: int) -> Skeleton:
    """The convex hull algorithm. Each split doubles the nodes between the taxa of its two sides.

    A node is the set of splits that part it from taxon 0, and its exits are those of its edges.
    """
    relations, crossings = [], 0
    for side in sides:
        relations.append(_relations(side, sides))
        crossings += len(sides) - sum(relations[-1]).bit_count()
        if crossings > 2 * most_nodes:  # each incompatible pair adds a node, and is met twice
            raise TooLargeError
    nodes, exits, added = [0], [0], 0
    # The graph is the same in any order, but this one keeps it small for longest.
    for split in sorted(range(len(sides)), key=lambda split: -sum(relations[split]).bit_count()):
        within, around, apart = (bits & added for bits in relations[split])
        bit, outward = 1 << split, around | apart
        for index, node in enumerate(nodes.copy()):
            if node & within:
                nodes[index] |= bit
            elif node & outward == around:
                nodes.append(node | bit)
                exits.append(exits[index] & ~outward | bit)
                exits[index] = exits[index] & ~within | bit
        added |= bit
        if len(nodes) > most_nodes:
            raise TooLargeError
    number = {node: index for index, node in enumerate(nodes)}
    edges = [
        (index, number[node | 1 << split], split)
        for index, node in enumerate(nodes)
        for split in members(exits[index] & ~node).tolist()
    ]
    node_of_taxon = [0] * taxa
    for split, side in enumerate(sides):
        for taxon in members(side).tolist():
            node_of_taxon[taxon] |= 1 << split
    return Skeleton(len(nodes), edges, [number[node] for node in node_of_taxon])


def _relations(side: int, sides: list[int]) -> tuple[int, int, int]:
    """The splits whose sides lie within this side, around it, and apart from it."""
    within = around = apart = 0
    for split, other in enumerate(sides):
        shared = side & other
        if shared == other:
            within |= 1 << split
        elif shared == side:
            around |= 1 << split
        elif not shared:
            apart |= 1 << split
    return within, around, apart
