import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import read_network


def lengths(network):
    return {frozenset(ends): length for *ends, length in network.edges(data="length")}


def test_splitstree_6(samples):
    network = read_network(samples / "keyed.nex")
    assert dict(network.nodes(data=True)) == {
        1: {"x": 1.5, "y": 2, "label": "ant", "taxa": ("ant",)},
        5: {},
        3: {"label": "bee, cat", "taxa": ("bee", "cat")},
    }
    assert list(network.edges(data="length")) == [(1, 5, 2), (5, 3, None)]


def test_splitstree_3(samples):
    edges = read_network(samples / "grouped.nex").edges(data="length")
    assert list(edges) == [(1, 2, 1), (1, 4, 2), (2, 3, 2), (3, 4, 1)]


def test_lengths_come_from_the_splits_where_edges_lack_them(write):
    text = """#nexus begin splits; format labels=left; matrix 1 0.25 1, 2 0.5 1 2,; end;
        begin network; translate 1 a, 3 b,; vertices 1 0 0, 2 0 1, 3 1 1,;
        edges 1 1 2 s=2, 2 2 3 s=1 w=7,; end;
        begin notes; text text='of two
        lines; really'; end;"""
    assert list(read_network(write(text)).edges(data="length")) == [(1, 2, 0.5), (2, 3, 7)]


def test_gml(samples):
    network = read_network(samples / "fork.gml")
    assert dict(network.nodes(data="taxa")) == {4: None, 1: ("émeu [1]",), 2: None, 3: ("3",)}
    assert network.nodes[4] == {"label": "fossil", "x": 1.5, "y": -2}
    assert list(network.edges(data="length")) == [(4, 1, 0.5), (4, 2, None), (2, 3, None)]
    assert network.graph["root"] == 4


@pytest.mark.parametrize("gap", ["\n ", " "])
def test_tcs_haplotypes_carry_their_members(write, gap):
    text = """graph [ node [ id 0 label "a" data [ Frequency "frequency=3_a_a_b" ] ]
        node [ id 1 label " " data [ Frequency "frequency=1_In1" ] ] edge [ source 0 target 1 ] ]"""
    network = read_network(write(text.replace("_", gap)))
    assert dict(network.nodes(data="taxa")) == {0: ("a", "b"), 1: None}


def test_graphml_may_mark_its_taxa(edited):
    path = edited(
        "fork.graphml", '<data key="d2">', '<data key="is_taxon">true</data><data key="d2">'
    )
    assert nx.get_node_attributes(read_network(path), "taxa") == {"n0": ("fossil",)}


def test_edge_list(samples):
    network = read_network(samples / "edges.csv")
    assert list(nx.get_node_attributes(network, "taxa")) == ["ant", "émeu", "big bee"]
    assert list(lengths(network).values()) == [0.5, 1, 0, None]
    assert network.graph["root"] == "root"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1 2 0.5\n2 3\n2 4 2\n", None),
        ("# a comment\n1\t2\t0,5\n2\t3\t\n2\t4\t2\n", None),
        ("1 2 {'a': 1, 'length': 0.5}\n2 3 {}\n2 4 {'a': 1, 'length': 2}\n", None),
        ('"length";"To";"From"\n0,5;2;1\n;3;2\n2;4;2\n', None),
        ("one,other,len\n1,2,0.5\n2,3,\n2,4,2\n", "taken for a header"),
        ("source,target,weight,length\n1,2,9,0.5\n2,3,9,\n2,4,9,2\n", "the column 'weight'"),
    ],
)
def test_forms_of_one_edge_list(write, recwarn, text, note):
    expected = {frozenset("12"): 0.5, frozenset("23"): None, frozenset("24"): 2}
    assert lengths(read_network(write(text))) == expected
    assert [note in str(warning.message) for warning in recwarn] == [True] * bool(note)


@pytest.mark.parametrize(
    "text",
    [
        "id,t\na,1\nb,0\nc,1\n",
        "a,1\nb,1\nc,1\n",
        "id,p,q\na,R,1\nb,S,0\n",
        "id,t\n1,1\n2,0\n3,1\n4,0\n",
    ],
)
def test_a_trait_table_is_not_taken_for_edges(write, text):
    with pytest.raises(InputError, match="goes after its network"):
        read_network(write(text))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("keyed.nex", "'2.0',", "'2.0'", "line 13: expected 'sid=... tid=...,'"),
        ("keyed.nex", "nVertices=3", "nNodes=4", "line 5: nnodes=4"),
        ("grouped.nex", "(2,3)", "(2)", "line 8: expected 'split weight"),
        ("fork.gml", "target 3", "target 9", "line 12: node 9 is used but never declared"),
        ("fork.gml", "id 2", "id 1", "line 7: node 1 is declared twice"),
        ("fork.gml", "target 3", "target", "line 12: expected a value for 'target'"),
        ("edges.csv", "root,inner,1", "root", "line 3: expected an edge"),
        ("edges.csv", "0.5", "0,5", "line 2: expected an edge in 3 columns"),
    ],
)
def test_faults(edited, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(edited(name, old, new))


def test_a_listed_taxon_on_no_vertex_is_reported(edited):
    with pytest.warns(InputWarning, match="on no vertex: 'ant'"):
        read_network(edited("keyed.nex", "label='ant'", ""))


@given(st.lists(st.text('ab1 [],#&"é', min_size=1).filter(str.strip), min_size=3, unique=True))
def test_gml_from_networkx_round_trip(write, labels):
    network = nx.cycle_graph(labels)
    nx.set_edge_attributes(network, {e: 1e-7 * k for k, e in enumerate(network.edges)}, "length")
    read = read_network(write("\n".join(nx.generate_gml(network))))
    assert lengths(nx.relabel_nodes(read, dict(read.nodes(data="label")))) == lengths(network)
