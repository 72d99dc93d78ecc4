"""Annotated trees: NHX for iTOL, and a NEXUS Trees block, the only form that FigTree annotates."""

import re
from collections.abc import Callable, Iterator

from pl_qpmcmc.io.writers.annotated import Annotated

_BARE = re.compile(r"[A-Za-z0-9.]+")
_NOT_IN_A_VALUE = re.compile(r"""[\s\[\](){},:;='"&\\]""")


def nhx_lines(network: Annotated, rows: range) -> Iterator[str]:
    def ending(node: int, length: str) -> str:
        return f"{length}[&&NHX:{':'.join(_annotations(network, rows, node))}]"

    yield _tree(network, ending)


def figtree_lines(network: Annotated, rows: range) -> Iterator[str]:
    def ending(node: int, length: str) -> str:
        return f"[&{','.join(_annotations(network, rows, node))}]{length}"

    yield "#NEXUS\n[pl-qpmcmc, format 1]\n\nBEGIN TREES;"
    yield f"TREE ancestors = [&{'U' if network.root is None else 'R'}] {_tree(network, ending)}"
    yield "END;"


def _tree(network: Annotated, ending: Callable[[int, str], str]) -> str:
    tree, names = network.tree, network.titles
    assert tree is not None
    parts: list[str] = []
    pending: list[int | str] = [";", tree.order[0]]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            parts.append(node)
            continue
        length = network.branches[node]
        own = _quoted(names[node]) + ending(node, "" if length is None else f":{length!r}")
        if children := tree.children[node]:
            pending.append(")" + own)
            for child in reversed(children):
                pending += [child, ","]
            pending[-1] = "("
        else:
            parts.append(own)
    return "".join(parts)


def _quoted(name: str) -> str:
    return name if _BARE.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def _annotations(network: Annotated, rows: range, node: int) -> Iterator[str]:
    label = network.labels[node]
    if label and label != network.ids[node] and not network.taxa[node]:
        yield f"file_label={_NOT_IN_A_VALUE.sub('_', label)}"
    # Always with a decimal point: FigTree offers a colour gradient only if all values are reals.
    for row in rows:
        yield f"p_{network.keys[row]}={network.probability[row, node]:.6f}"
        if network.mcse is not None and network.mcse[row, node] >= 0:
            yield f"mcse_{network.keys[row]}={network.mcse[row, node]:.6f}"
