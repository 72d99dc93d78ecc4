"""How the time to read a file grows with its size: ten times the input, for each main format."""

import random
import statistics
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import openpyxl
from common import cpu_seconds, report

from pl_qpmcmc.io import read_network, read_traits

TAXA = 2_000
TRAITS = 5
REPEATS = 5


def edges(taxa: int) -> list[tuple[int, int]]:
    """A balanced tree whose leaves are the nodes from `taxa` up."""
    return [(node // 2, node) for node in range(2, 2 * taxa)]


def newick(taxa: int) -> str:
    clades = [f"t{node}:0.125" for node in range(taxa, 2 * taxa)]
    for first in range(0, 2 * taxa - 2, 2):
        clades.append(f"({clades[first]},{clades[first + 1]})95:0.125")
    return clades[-1] + ";"


def ladder(taxa: int) -> str:
    return "(" * taxa + "t:1" + "".join(f",t{tip}:1):1" for tip in range(taxa)) + ";"


def extended_newick(taxa: int) -> str:
    pairs = (f"((a{k}:1,(b{k}:1)#H{k}:1::0.6):1,#H{k}:1::0.4):1" for k in range(taxa // 2))
    return f"({','.join(pairs)});"


def nexus_tree(taxa: int) -> str:
    table = ",\n".join(f"t{node} 'taxon {node}'" for node in range(taxa, 2 * taxa))
    tree = newick(taxa).replace(":", "[&rate=0.5,range={1,2}]:")
    return f"#NEXUS\nBEGIN TREES;\nTRANSLATE\n{table};\nTREE one = {tree}\nEND;"


def nexus_network(taxa: int) -> str:
    names = "".join(f"{node} 't{node}',\n" for node in range(taxa, 2 * taxa))
    places = "".join(f"{node} 0.5 1.5 s=n,\n" for node in range(1, 2 * taxa))
    links = "".join(f"{v} {u} {v} s={v} w=0.125,\n" for u, v in edges(taxa))
    return (
        f"#NEXUS\nBEGIN Network;\nTRANSLATE\n{names};\nVERTICES\n{places};\nEDGES\n{links};\nEND;"
    )


def nexus_splits(taxa: int) -> str:
    """Each taxon alone and with its neighbour, so that the graph grows as the file does."""
    numbers = range(1, taxa + 1)
    rows = "".join(f"0.5 {taxon},\n0.25 {taxon} {taxon % taxa + 1},\n" for taxon in numbers)
    return (
        f"#NEXUS\nBEGIN Taxa; TAXLABELS {' '.join(f't{taxon}' for taxon in numbers)}; END;\n"
        f"BEGIN Splits; CYCLE {' '.join(map(str, numbers))};\nMATRIX\n{rows};\nEND;"
    )


def by_networkx(generate: Callable, taxa: int) -> str:
    tree = nx.Graph()
    tree.add_edges_from(edges(taxa), length=0.125)
    return "\n".join(generate(tree))


def fasta(taxa: int) -> str:
    """Twelve sequences that grow in length, since Neighbor-Net is not linear in their number."""
    letters = random.Random(1).choices
    return "".join(f">t{k}\n{''.join(letters('ACGT', k=20 * taxa))}\n" for k in range(12))


def rows(taxa: int) -> list[list[str]]:
    states = random.Random(1).choices
    return [[f"t{node}", *states("01?", k=TRAITS)] for node in range(taxa, 2 * taxa)]


def header() -> list[str]:
    return ["taxon", *(f"trait{number}" for number in range(TRAITS))]


def csv(taxa: int) -> str:
    return "".join(",".join(row) + "\n" for row in [header(), *rows(taxa)])


def xlsx(taxa: int) -> openpyxl.Workbook:
    book = openpyxl.Workbook()
    for row in [header(), *rows(taxa)]:
        book.active.append(row)
    return book


def nexus_characters(taxa: int) -> str:
    matrix = "".join(f"{name} {''.join(cells)}\n" for name, *cells in rows(taxa))
    return f"#NEXUS\nBEGIN DATA; DIMENSIONS ntax={taxa} nchar={TRAITS};\nMATRIX\n{matrix};\nEND;"


def beast(taxa: int) -> str:
    lines = (
        f'<sequence taxon="{name}" value="{"".join(cells)}"/>\n' for name, *cells in rows(taxa)
    )
    return f'<beast><data dataType="binary">\n{"".join(lines)}</data></beast>'


NETWORKS = {
    "Newick, balanced": newick,
    "Newick, as deep as it has tips": ladder,
    "extended Newick": extended_newick,
    "NEXUS tree with annotations": nexus_tree,
    "NEXUS network": nexus_network,
    "NEXUS splits": nexus_splits,
    "GraphML": partial(by_networkx, nx.generate_graphml),
    "GML": partial(by_networkx, nx.generate_gml),
    "edge list": partial(by_networkx, partial(nx.generate_edgelist, data=["length"])),
    "FASTA, in its length": fasta,
}
TABLES = {"CSV": csv, "xlsx": xlsx, "NEXUS characters": nexus_characters, "BEAST XML": beast}


def reader(name: str, taxa: int, folder: Path) -> Callable[[], object]:
    path, content = folder / str(taxa), (NETWORKS | TABLES)[name](taxa)
    if name in TABLES:
        path.write_text(newick(taxa))
        network = read_network(path)
    if isinstance(content, str):
        path.write_text(content)
    else:
        content.save(path)
    return partial(read_traits, path, network) if name in TABLES else partial(read_network, path)


def growth(small: Callable[[], object], large: Callable[[], object]) -> float:
    """The small file is read before and after the large one, so that both meet the same load."""
    before = [cpu_seconds(small) for _ in range(5)]
    one_large = cpu_seconds(large)
    return one_large / statistics.mean(before + [cpu_seconds(small) for _ in range(5)])


def main() -> None:
    warnings.simplefilter("error")
    for name in NETWORKS | TABLES:
        with tempfile.TemporaryDirectory() as folder:
            small, large = (reader(name, taxa, Path(folder)) for taxa in (TAXA, 10 * TAXA))
            ratios = [growth(small, large) for _ in range(REPEATS)]
        what = f"{name}: time for ten times the input ({min(ratios):.1f} to {max(ratios):.1f})"
        report(what, statistics.median(ratios), at_most=12)


if __name__ == "__main__":
    main()
