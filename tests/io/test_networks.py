import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import read_network


def taxa(network):
    return nx.get_node_attributes(network, "taxa")


def test_nexus_nodes_taxa_and_lengths(square):
    assert list(square) == [1, 7, 3, 4, 5, 6, 2]
    assert taxa(square) == {7: ("ant",), 2: ("bee", "cat"), 3: ("O'Hara dog",), 6: ("émeu",)}
    assert square.nodes[7] == {"x": -1, "y": -0.65, "label": "Formica; [worker]", "taxa": ("ant",)}
    assert square.number_of_edges() == 7
    lengths = [square.edges[edge] for edge in [(1, 3), (5, 6), (4, 2)]]
    assert lengths == [{"length": 0.25}, {"length": 0.0}, {}]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (";\nEND;", "END;"),
        ("255,\n;", "255;"),
        ("'ant'", "ant"),
        ("w=0.5", "W = 0.5 [a [nested] comment; it's fine]"),
        ("#nexus", ""),
        ("END;", "endblock;"),
    ],
)
def test_nexus_dialects(edited, square, old, new):
    assert nx.utils.graphs_equal(read_network(edited("square.nex", old, new)), square)


@pytest.mark.parametrize(
    ("taxa_block", "expected"),
    [
        ("", {1: ("a", "b"), 2: ("c",), 3: ("root",)}),
        ("begin taxa; taxlabels a b c; end;", {1: ("a", "b"), 2: ("c",)}),
        ("begin taxa; taxlabels 'a,_b' c; end;", {1: ("a, b",), 2: ("c",)}),
        ("begin taxa; taxlabels 'a, b' c; end;", {1: ("a, b",), 2: ("c",)}),
    ],
)
def test_labels_name_the_taxa_without_translate(write, taxa_block, expected):
    text = f"""#NEXUS {taxa_block} begin network; translate; vertices 1, 2, 3;
        vlabels 1 'a, b', 2 c, 3 root; edges 1 1 3, 2 2 3; end;"""
    assert taxa(read_network(write(text))) == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("square.nex", "nvertices=7", "nvertices=8", "line 5: nvertices=8 .* there are 7"),
        ("square.nex", "nedges=7", "nedges=6", "line 5: nedges=6 .* there are 7"),
        ("square.nex", "ntax=5", "ntax=4", "line 5: ntax=4 .* there are 5"),
        ("square.nex", "3 3 4 s", "3 3 9 s", "line 29: node 9 is used but never declared"),
        ("square.nex", "7 'ant'", "8 'ant'", "line 8: node 8 is used but never declared"),
        ("square.nex", "4 1.0 1.0", "3 1.0 1.0", "line 17: node 3 is declared twice"),
        ("square.nex", "'cat'", "'ant'", "line 9: taxon 'ant' is placed twice"),
        ("square.nex", "'ant',", "'ant'", "line 8: a comma is missing"),
        ("square.nex", "w=0.5,", "w=0.5", "line 27: a comma is missing"),
        ("square.nex", "w=0.5", "w=NaN", "line 27: the length w must be a finite number"),
        ("square.nex", "w=0.5", "w=0,5", "line 27: expected 'edge vertex vertex,'"),
        ("square.nex", "w=0.5", "w=0 .5", "line 27: the length w must be one number"),
        ("square.nex", "5 5 1 s=3", "5 7 1 s=3", "line 31: .* repeated with another length"),
        ("square.nex", "1 1 7", "id=1 sid=1 tid=7", "line 27: expected 'edge vertex vertex,'"),
        ("square.nex", "BEGIN Network", "BEGIN Sets", "has no network, .*'sets'"),
        ("fork.graphml", 'target="n3"', 'target="n9"', "line 13: node 'n9' is used but never"),
        ("fork.graphml", 'id="n3"', 'id="n2"', "line 11: node 'n2' is declared twice"),
        ("fork.graphml", ' id="n3"', "", "line 11: <node> has no id"),
        ("fork.graphml", 'edges="3"', 'edges="4"', "line 6: parse.edges=4 .* there are 3"),
        ("fork.graphml", ">0.5<", ">long<", "line 7: the length must be a finite number"),
        ("fork.graphml", 'id="n3"/>', 'id="n3"><graph/></node>', "line 11: nested graphs"),
    ],
)
def test_faults_are_named_with_their_line(edited, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(edited(name, old, new))


@pytest.mark.parametrize(
    ("edge", "note", "edges"),
    [
        ("5 5 5 w=1.0", r"to itself were left out: 5 - 5 \(line 31\)", 6),
        ("5 4 3 w=1.0", r"repeated edges count once: 4 - 3 \(line 31\)", 6),
        ("5 5 1 w=-1.0", "negative lengths were kept", 7),
    ],
)
def test_odd_edges_are_reported(edited, edge, note, edges):
    with pytest.warns(InputWarning, match=note):
        network = read_network(edited("square.nex", "5 5 1 s=3 w=1.0", edge))
    assert network.number_of_edges() == edges


def test_a_network_in_parts_is_reported(edited):
    with pytest.warns(InputWarning, match="2 parts"):
        read_network(edited("square.nex", "7 4 2", "7 4 1"))


def test_graphml_leaves_are_taxa(samples):
    network = read_network(samples / "fork.graphml")
    assert list(network) == ["n0", "n1", "n2", "n3"]
    assert taxa(network) == {"n1": ("ant",), "n2": ("émeu",), "n3": ("n3",)}
    assert network.nodes["n0"] == {"label": "fossil", "x": 1.5}
    assert [length for *_, length in network.edges(data="length")] == [0.5, 1.0, 1.0]


def test_yed_labels(edited):
    drawn = '<node id="n3"><data key="g"><y:Shape><y:NodeLabel>fox</y:NodeLabel></y:Shape></data>'
    network = read_network(edited("fork.graphml", '<node id="n3"/>', drawn + "</node>"))
    assert taxa(network)["n3"] == ("fox",)


@st.composite
def networks(draw):
    names = st.text("ab1 _,;=[]'\"<&#é", min_size=1, max_size=6).map(str.strip).filter(bool)
    labels = draw(st.lists(names, min_size=2, max_size=7, unique=True))
    nodes = draw(st.permutations(range(1, len(labels) + 1)))
    network = nx.Graph()
    for index, (node, label) in enumerate(zip(nodes, labels, strict=True)):
        network.add_node(node, label=label)
        if index:
            for parent in draw(st.lists(st.sampled_from(nodes[:index]), min_size=1, max_size=2)):
                network.add_edge(parent, node, length=draw(st.floats(0, 1e9)))
    return network


@given(networks())
def test_nexus_round_trip(write, network):
    labels = nx.get_node_attributes(network, "label")
    escaped = {node: label.replace("'", "''") for node, label in labels.items()}
    translate = "".join(f"{node} '{label}',\n" for node, label in escaped.items())
    vertices = "".join(f"{node} 0 0,\n" for node in network)
    edges = "".join(
        f"{number} {one} {other} w={length!r},\n"
        for number, (one, other, length) in enumerate(network.edges(data="length"), 1)
    )
    text = f"#NEXUS\nBEGIN NETWORK; TRANSLATE {translate}; VERTICES {vertices}; EDGES {edges}; END;"
    read = read_network(write(text))
    assert list(taxa(read).items()) == [(node, (label,)) for node, label in labels.items()]
    assert read.adj == network.adj


@given(networks())
def test_graphml_from_networkx_round_trip(write, network):
    read = read_network(write("\n".join(nx.generate_graphml(network))))
    network = nx.relabel_nodes(network, str)
    assert list(read.nodes(data="label")) == list(network.nodes(data="label"))
    assert read.adj == network.adj
