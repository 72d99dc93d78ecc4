"""The NEXUS Network block, as SplitsTree4 writes it."""

from itertools import pairwise

import networkx as nx

from pl_qpmcmc.io.networks.builder import NetworkBuilder
from pl_qpmcmc.io.nexus import Block, Token, options, parse_blocks
from pl_qpmcmc.io.source import Source, listing, quoted


def read_nexus_network(source: Source) -> nx.Graph:
    blocks = parse_blocks(source)
    block = _network_block(source, blocks)
    builder = NetworkBuilder(source)
    dimensions = options([token for entry in block.entries("dimensions") for token in entry])

    def check_count(key: str, found: int) -> None:
        if token := dimensions.get(key):
            builder.check_count(key, token.text, found, token.line)

    _add_vertices(builder, block)
    check_count("nvertices", len(builder.graph))
    _add_edges(builder, block)
    check_count("nedges", len(block.entries("edges")))
    labels = _add_labels(builder, block)
    if block.entries("translate"):
        _add_translated_taxa(builder, block)
    else:
        _add_labelled_taxa(builder, labels, _listed_taxa(blocks))
    check_count("ntax", len(builder.node_of_taxon))
    builder.graph.graph["lists_taxa"] = True
    return builder.finish("a NEXUS Network block", block.line)


def _network_block(source: Source, blocks: list[Block]) -> Block:
    networks = [block for block in blocks if block.name == "network"]
    if not networks:
        found = listing(dict.fromkeys(quoted(block.name) for block in blocks)) or "none"
        raise source.error(f"has no Network block (its blocks: {found})")
    block = networks[0]
    if len(networks) > 1:
        source.warn(f"read the first of {len(networks)} Network blocks", block.line)
    if any(entry[0].keyword == "id" for entry in block.entries("edges")):
        cause = "this Network block is in SplitsTree6's id= form; only SplitsTree4's form is read"
        raise source.error(cause, block.line)
    for name in ("vertices", "edges"):
        if not any(command.name == name for command in block.commands):
            raise source.error(f"the Network block has no {name.upper()}", block.line)
    return block


def _vertex(source: Source, token: Token) -> int:
    return source.whole_number(token.text, "a vertex id", token.line)


def _check_single_entry(source: Source, entry: list[Token]) -> None:
    """Without its comma, an entry would swallow the next one as further taxa or options."""
    for before, token in pairwise(entry):
        if token.line > before.line and token.keyword.isdecimal() and before.keyword != "=":
            raise source.error("a comma is missing at the end of the line", before.line)


def _length(source: Source, entry: list[Token]) -> float | None:
    keywords = [token.keyword for token in entry]
    weight = options(entry).get("w")
    if weight is None:
        return None
    after = keywords[keywords.index("w") + 3 :]
    if after and after[1:2] != ["="]:
        raise source.error("the length w must be one number", weight.line)
    return source.number(weight.text, "the length w", weight.line)


def _fields(source: Source, entry: list[Token], counts: tuple[int, ...], form: str) -> list[Token]:
    """The tokens before an entry's first ``key=value``."""
    _check_single_entry(source, entry)
    signs = (index for index, token in enumerate(entry) if token.keyword == "=")
    count = next(signs, len(entry) + 1) - 1
    if count not in counts or entry[-1].keyword == "=":
        found = quoted(" ".join(token.text for token in entry))
        raise source.error(f"expected '{form},' but found {found}", entry[0].line)
    return entry[:count]


def _add_vertices(builder: NetworkBuilder, block: Block) -> None:
    source = builder.source
    for entry in block.entries("vertices"):
        vertex, *place = _fields(source, entry, (1, 3), "vertex x y")
        coordinates = {
            axis: source.number(token.text, axis, token.line)
            for axis, token in zip("xy", place, strict=False)
        }
        builder.add_node(_vertex(source, vertex), vertex.line, **coordinates)


def _add_edges(builder: NetworkBuilder, block: Block) -> None:
    source = builder.source
    for entry in block.entries("edges"):
        edge, one, other = _fields(source, entry, (3,), "edge vertex vertex")
        source.whole_number(edge.text, "an edge id", edge.line)
        length = _length(source, entry)
        builder.add_edge(_vertex(source, one), _vertex(source, other), length, edge.line)


def _add_labels(builder: NetworkBuilder, block: Block) -> dict[int, Token]:
    labels = {}
    for entry in block.entries("vlabels"):
        vertex, label = _fields(builder.source, entry, (2,), "vertex label")
        node = _vertex(builder.source, vertex)
        if node in labels:
            raise builder.source.error(f"vertex {node} is labelled twice", vertex.line)
        builder.attributes(node, vertex.line)["label"] = label.text
        labels[node] = label
    return labels


def _add_translated_taxa(builder: NetworkBuilder, block: Block) -> None:
    source = builder.source
    for entry in block.entries("translate"):
        node = _vertex(source, entry[0])
        if len(entry) == 1:
            raise source.error(f"TRANSLATE names no taxon for vertex {node}", entry[0].line)
        _check_single_entry(source, entry)
        for name in entry[1:]:
            builder.add_taxon(node, name.text, name.line)


def _listed_taxa(blocks: list[Block]) -> set[str]:
    entries = (entry for block in blocks for entry in block.entries("taxlabels"))
    return {token.text for entry in entries for token in entry}


def _add_labelled_taxa(builder: NetworkBuilder, labels: dict[int, Token], listed: set[str]) -> None:
    """Without TRANSLATE the labels name the taxa, joined by commas where they share a vertex."""
    for node, label in labels.items():
        names = [label.text] if label.text in listed else map(str.strip, label.text.split(","))
        for name in names:
            if name and (name in listed or not listed):
                builder.add_taxon(node, name, label.line)
