"""Recognises a network file's format and hands it to that format's reader."""

import networkx as nx

from pl_qpmcmc.io.networks.graphml import read_graphml
from pl_qpmcmc.io.networks.nexus_network import read_nexus_network
from pl_qpmcmc.io.networks.trees import is_newick, read_newick, read_nexus_trees, tree_commands
from pl_qpmcmc.io.nexus import is_nexus, parse_blocks
from pl_qpmcmc.io.source import FilePath, quoted, read_source
from pl_qpmcmc.io.xml_tree import is_xml

_FORMATS = (
    ("NEXUS with a Network block", is_nexus, read_nexus_network),
    ("GraphML", is_xml, read_graphml),
)


def read_network(path: FilePath, *, tree: int | str | None = None) -> nx.Graph:
    """Read a SplitsTree4 NEXUS Network block or GraphML, recognised by content.

    Nodes are the file's own ids, in file order: ints for NEXUS and strings for GraphML. Those
    that carry taxa have ``taxa``, a tuple of names. Nodes have ``label``, ``x`` and ``y``, and
    edges have ``length``, where the file gives them.

    Raises:
        InputError: naming the file, the line and the cause.
    """
    source = read_source(path)
    if is_nexus(source):
        blocks = parse_blocks(source)
        trees = [block for block in blocks if tree_commands(block)]
        if trees and not any(block.name == "network" for block in blocks):
            return read_nexus_trees(trees, tree)
    elif is_newick(source):
        return read_newick(source, tree)
    for _, recognises, read in _FORMATS:
        if recognises(source):
            return read(source)
    formats = " or ".join(name for name, _, _ in _FORMATS)
    start = source.text.lstrip().partition("\n")[0]
    raise source.error(f"is not {formats}; it begins with {quoted(start)}")
