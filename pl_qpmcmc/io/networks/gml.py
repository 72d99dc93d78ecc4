"""GML. networkx's reader refuses repeated labels and strings of several lines, so is not used."""

import html
import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import networkx as nx

from pl_qpmcmc.io.networks.builder import LABEL_KEYS, LENGTH_KEYS, NetworkBuilder
from pl_qpmcmc.io.source import Source, quoted

_START = re.compile(
    r'(?:\s++|#.*+|(?!graph\b)[a-z]\w*+[ \t]++(?:"[^"]*+"|[\d.]++))*+graph\s*+\[', re.I
)
_TOKEN = re.compile(r'#.*+|"(?P<string>[^"]*+)"|(?P<word>[\[\]"]|[^\s\[\]"]++)')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&(?:\w{1,12}|#\d{1,7}|#x[0-9a-fA-F]{1,6});")


@dataclass(slots=True)
class _Record:
    """What stands in one pair of brackets. Keys are in lower case."""

    line: int
    values: dict[str, str] = field(default_factory=dict)
    records: dict[str, list["_Record"]] = field(default_factory=dict)

    def first(self, *keys: str) -> str | None:
        return next((self.values[key] for key in keys if self.values.get(key, "").strip()), None)

    def part(self, key: str) -> "_Record":
        return self.records.get(key, [_Record(self.line)])[0]


def is_gml(source: Source) -> bool:
    return _START.match(source.text) is not None


def read_gml(source: Source) -> nx.Graph:
    top = _parse(source)
    graph = top.part("graph")
    if (count := len(top.records.get("graph", []))) > 1:
        source.warn(f"read the first of {count} graphs", graph.line)
    builder = NetworkBuilder(source)
    nodes, edges = graph.records.get("node", []), graph.records.get("edge", [])
    is_tcs = any("frequency" in node.part("data").values for node in nodes)
    for node in nodes:
        written = node.part("graphics").part("center").values | node.part("graphics").values
        written |= node.values
        place = {key: source.number(written[key], key, node.line) for key in "xy" if key in written}
        identifier, label = _node(source, node, "id"), node.first(*LABEL_KEYS)
        builder.add_node(identifier, node.line, label=label, **place)
        if is_tcs and label:
            for name in _haplotype_members(node) or [label]:
                builder.add_taxon(identifier, name, node.line)
    for edge in edges:
        text = edge.first(*LENGTH_KEYS)
        length = source.number(text, "the length", edge.line) if text else None
        ends = _node(source, edge, "source"), _node(source, edge, "target")
        builder.add_edge(*ends, length, edge.line)
    if is_tcs:
        builder.graph.graph["lists_taxa"] = True
    else:
        builder.infer_taxa()
    if graph.first("directed") == "1":
        builder.find_root(_node(source, edge, "target") for edge in edges)
    return builder.finish("a TCS haplotype network in GML" if is_tcs else "GML", graph.line)


def _haplotype_members(node: _Record) -> list[str]:
    """TCS lists them after ``frequency=N``, a name once for each of its individuals."""
    text = re.sub(r"\A\s*frequency\s*=\s*\d*", "", node.part("data").values.get("frequency", ""))
    names = text.splitlines() if "\n" in text else text.split()
    return list(dict.fromkeys(filter(None, map(str.strip, names))))


def _node(source: Source, record: _Record, key: str) -> Hashable:
    text = record.first(key)
    if text is None:
        raise source.error(f"a node or edge has no {key}", record.line)
    return int(text) if re.fullmatch(r"-?[0-9]{1,18}", text) else text


def _parse(source: Source) -> _Record:
    opened, key = [_Record(1)], None
    for token in _TOKEN.finditer(source.text):
        if token.lastgroup is None:
            continue
        word, record, line = token["word"], opened[-1], source.line_at(token.start())
        if word == '"':
            raise source.error("a quote is not closed; is the file cut short?", line)
        if key is None and word == "]" and len(opened) > 1:
            opened.pop()
        elif key is None and word and _KEY.fullmatch(word):
            key = word.lower()
        elif key is None or word == "]":
            expected = "a key" if key is None else f"a value for {quoted(key)}"
            raise source.error(f"expected {expected}, found {quoted(token[0])}", line)
        else:
            if word == "[":
                opened.append(_Record(line))
                record.records.setdefault(key, []).append(opened[-1])
            elif key in record.values and key in ("id", "source", "target"):
                raise source.error(f"a node or edge has a second {key}", line)
            else:
                text = word or _ENTITY.sub(lambda code: html.unescape(code[0]), token["string"])
                record.values[key] = text
            key = None
    if key is not None or len(opened) > 1:
        raise source.error("the '[' here is not closed; is the file cut short?", opened[-1].line)
    return opened[0]
