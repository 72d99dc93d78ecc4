import itertools
import math

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import read_network


def nexus(taxa, sides, cycle=()):
    """Split k has the weight k + 1, by which its edges are known."""
    rows = "".join(f"{k + 1} {' '.join(map(str, side))},\n" for k, side in enumerate(sides))
    labels = " ".join(f"t{taxon}" for taxon in range(1, taxa + 1))
    order = f"cycle {' '.join(map(str, cycle))};" if cycle else ""
    return f"#nexus begin taxa; taxlabels {labels}; end; begin splits; {order} matrix {rows}; end;"


def node_of(network):
    return {name: node for node, names in network.nodes(data="taxa", default=()) for name in names}


def distinct(taxa, sides):
    everyone = frozenset(range(1, taxa + 1))
    plain = (everyone - side if 1 in side else side for side in map(frozenset, sides))
    return list(dict.fromkeys(filter(None, plain)))


def assert_represents(network, sides):
    """The edges of each split are parallel, and cut the graph in two, between its sides."""
    nodes = node_of(network)
    place = {node: complex(values["x"], values["y"]) for node, values in network.nodes(data=True)}
    for weight, side in enumerate(sides, 1):
        cut = [(u, v) for u, v, length in network.edges(data="length") if length == weight]
        parts = list(nx.connected_components(nx.restricted_view(network, [], cut)))
        assert len(parts) == 2
        (far,) = (part for part in parts if nodes["t1"] not in part)
        assert {name for name, node in nodes.items() if node in far} == {f"t{t}" for t in side}
        steps = [(place[u] - place[v]) * (1 if u in far else -1) for u, v in cut]
        assert steps == pytest.approx([steps[0]] * len(cut))
        assert abs(steps[0]) == pytest.approx(weight)


@given(st.data(), st.integers(3, 9), st.booleans())
def test_circular_splits_give_a_planar_graph(write, data, taxa, states_cycle):
    cycle = data.draw(st.permutations(range(1, taxa + 1)))
    arcs = st.sampled_from([cycle[i:j] for i, j in itertools.combinations(range(taxa), 2)])
    sides = distinct(taxa, data.draw(st.lists(arcs, min_size=3, max_size=20)))
    network = read_network(write(nexus(taxa, sides, cycle if states_cycle else ())))
    assert_represents(network, sides)
    crossings = sum(all((a & b, a - b, b - a)) for a, b in itertools.combinations(sides, 2))
    assert len(network) == 1 + len(sides) + crossings
    # The exact solver needs every taxon on the outer face.
    network.add_edges_from(("outside", node) for node in node_of(network).values())
    assert nx.is_planar(network)


@given(st.lists(st.sets(st.integers(1, 6), min_size=2, max_size=4), min_size=3, max_size=9))
def test_any_splits_give_their_buneman_graph(write, drawn):
    sides = distinct(6, drawn)
    network = read_network(write(nexus(6, sides)))
    assert_represents(network, sides)
    is_circular = any(
        all(
            sum((a in side) != (b in side) for a, b in itertools.pairwise((1, *rest, 1))) == 2
            for side in sides
        )
        for rest in itertools.permutations(range(2, 7))
    )
    assert ("not circular" not in network.graph["origin"]) == is_circular
    if not is_circular:
        choices = itertools.product(*((side, set(range(1, 7)) - side) for side in sides))
        nodes = sum(all(a & b for a, b in itertools.combinations(c, 2)) for c in choices)
        assert len(network) == nodes


def test_a_wrong_cycle_is_not_trusted(write):
    sides = [{2, 3}, {3, 4}, {2, 4}]
    cube = read_network(write(nexus(4, sides, [1, 2, 3, 4])))
    assert nx.is_isomorphic(cube, nx.hypercube_graph(3))


@pytest.mark.parametrize(
    ("settings", "row"),
    [
        ("labels=left confidences=yes", "'s' 0.5 99 2 3"),
        ("no labels weights confidences", "0.5 99 3 2"),
        ("intervals=yes", "0.5 (0.1,0.9) 1 4"),
        ("showBothSides=yes", "0.5 1 4 | 2 3"),
    ],
)
def test_columns(write, settings, row):
    text = nexus(4, []).replace("matrix", f"format {settings}; matrix {row},")
    network = read_network(write(text))
    assert list(network.nodes(data="taxa")) == [(1, ("t1", "t4")), (2, ("t2", "t3"))]
    assert network.edges[1, 2] == {"length": 0.5}


def test_only_min_weight_drops_a_split(samples):
    def lengths(**options):
        network = read_network(samples / "splits.nex", **options)
        return {length for *_, length in network.edges(data="length")}

    assert lengths() == {0, 0.1, 0.5, 1, 2}
    assert lengths(min_weight=1) == {0, 0.5, 1, 2}
    with pytest.raises(InputError, match="applies to splits"):
        read_network(samples / "hybrid.nwk", min_weight=1)
    with pytest.raises(InputError, match="min_weight must be"):
        lengths(min_weight=math.nan)


@pytest.mark.parametrize(
    ("sides", "note", "length"),
    [([{1}, {2, 3}], "sum of their weights", 3), ([{1}, {1, 2, 3}], "empty side", 1)],
)
def test_odd_splits_are_reported(write, sides, note, length):
    with pytest.warns(InputWarning, match=note):
        assert list(read_network(write(nexus(3, sides))).edges(data="length")) == [(1, 2, length)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nsplits=5", "nsplits=6", "line 4: nsplits=6"),
        ("5 3 1,", "5 3 6,", "line 9: expected a taxon from 1 to 5, found '6'"),
        ("5 3 1,", "5 3 1", "line 10: .* is a comma missing"),
        ("4 1;", "4;", "line 6: the CYCLE has 4 taxa"),
        ("BEGIN Taxa", "BEGIN Other", "no TAXA block"),
    ],
)
def test_faults(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(edited("splits.nex", old, new))


def test_exponential_growth_is_refused(write):
    sides = [{1, *rest} for rest in itertools.combinations(range(2, 11), 4)]
    with pytest.raises(InputError, match=r"126 splits of 10 taxa.* 50,000 nodes.*--min-weight"):
        read_network(write(nexus(10, sides)))


@pytest.mark.parametrize("limit", ["MAX_PLANAR_NODES", "MAX_WITHOUT_CYCLE"])
def test_other_limits(write, monkeypatch, limit):
    monkeypatch.setattr(f"pl_qpmcmc.io.splits.graph.{limit}", 1)
    with pytest.raises(InputError, match=r"(of|than) 1 "):
        read_network(write(nexus(4, [{2, 4}, {3, 4}])))
