from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from report.examples import AWKWARD, fit_summary, made_up, small_tree
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

import pl_qpmcmc as qm
from pl_qpmcmc.io.writers.annotated import annotate
from pl_qpmcmc.report import plot_likelihood, plot_network, plot_trace


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def run():
    return qm.load(Path(__file__).parents[1] / "stored" / "version-1")


def drawn_nodes(ax):
    """For each kind of marker, {(x, y): the value that colours it}."""
    return [
        dict(zip(map(tuple, dots.get_offsets().tolist()), dots.get_array(), strict=True))
        for dots in ax.collections[1:]
    ]


def test_nodes_are_at_the_files_coordinates_with_their_probabilities(ax):
    result = small_tree()
    places = {node: (i, i * i) for i, node in enumerate(result.model.graph)}
    for node, (x, y) in places.items():
        result.model.graph.nodes[node].update(x=x, y=y)
    assert plot_network(result, "fur coat", ax=ax) is ax
    kinds = ["top", "x", "y"], ["ant", "bee", "cat", "dog"], ["eel"]
    probability = result.marginals["fur coat"]
    assert drawn_nodes(ax) == [{places[n]: probability[n] for n in kind} for kind in kinds]
    assert [text.get_text() for text in ax.texts] == [*kinds[1], "eel"]
    assert len(ax.collections[0].get_segments()) == 7
    spread = plot_network(result, to_scale=False, labels=False, ax=Figure().subplots())
    assert len({x for x, _ in drawn_nodes(spread)[1]}) == 1
    assert not spread.texts


def test_a_rooted_tree_is_drawn_to_scale():
    result = small_tree()
    depth = nx.shortest_path_length(result.model.graph, "top", weight="length")
    expected = [depth[node] / 5 for node in result.model.graph]
    assert annotate(result).layout.points[:, 0] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(6, 9),
        nx.grid_2d_graph(21, 21),
        nx.cycle_graph(30),
        qm.simulate(60, reticulations=8, seed=2).graph,
    ],
    ids=["lattice", "large lattice", "ring", "reticulate"],
)
def test_distances_on_the_page_follow_the_network(graph):
    points = annotate(made_up(graph, {})).layout.points
    hops = nx.floyd_warshall_numpy(graph)[np.triu_indices(len(graph), 1)]
    reference = nx.kamada_kawai_layout(graph)
    ours, theirs = (pdist(p) for p in (points, [reference[node] for node in graph]))
    assert spearmanr(ours, hops).statistic > spearmanr(theirs, hops).statistic - 0.02
    assert pdist(points).min() > 0.02


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.empty_graph(5),
        nx.path_graph(2),
        nx.complete_graph(6),
        nx.star_graph(500),
        nx.wheel_graph(500),
        nx.disjoint_union(nx.cycle_graph(3), nx.path_graph(4)),
        nx.balanced_tree(2, 11),
    ],
    ids=str,
)
def test_every_node_gets_a_place_of_its_own(ax, graph):
    plot_network(made_up(graph, {}), ax=ax)
    (places,) = drawn_nodes(ax)
    assert len(places) == len(graph)
    assert np.isfinite(list(places)).all()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_not_read_as_mathematics(ax):
    name = AWKWARD[6]
    result = made_up(nx.star_graph([0, name]), pd.DataFrame({name: [1]}, [name]))
    plot_network(result, ax=ax).figure.draw_without_rendering()
    assert ax.texts[0].get_text().replace("\\$", "$") == name


def test_trace(ax, run):
    plot_trace(run, "fur coat", ax=ax)
    agreement = run.posterior["agreement"].sel(trait="fur coat")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], agreement)
    assert ax.lines[0].get_xdata()[-1] == run.summary["settings"]["steps"]
    assert plot_trace(run, ax=Figure().subplots()).get_ylabel() == "log target"


def test_likelihood(ax):
    result = small_tree(fit={"wings": fit_summary(0.8), "fur coat": fit_summary(1.2)})
    curve = plot_likelihood(result, "fur coat", ax=ax).lines[0].get_xydata()
    assert curve[curve[:, 1].argmax()] == pytest.approx([1.2, -3])
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == pytest.approx((0.9, 0.6))
    both = plot_likelihood(result, ax=Figure().subplots())
    assert [max(line.get_ydata()) for line in both.lines[::2]] == [0, 0]


def test_likelihood_of_a_fit(ax):
    example = qm.simulate(40, reticulations=0, seed=1)
    fit = qm.fit(qm.IsingModel(example.graph, example.observed))
    curve = plot_likelihood(fit, ax=ax).lines[0].get_xydata()
    assert curve[:, 1].max() == pytest.approx(fit.summary["1"]["log_likelihood"], abs=0.1)


def test_what_cannot_be_plotted_is_refused(ax):
    result = small_tree()
    with pytest.raises(qm.InputError, match="unknown trait 'fins'; there are 'wings'"):
        plot_network(result, "fins", ax=ax)
    with pytest.raises(qm.InputError, match="result of an IsingModel"):
        plot_network(result.model, ax=ax)
    with pytest.raises(qm.InputError, match="exact answer has none"):
        plot_trace(result, ax=ax)
    with pytest.raises(qm.InputError, match="J was not fitted"):
        plot_likelihood(result, ax=ax)
