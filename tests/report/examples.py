"""Results with made-up probabilities, for tests of what is written and drawn."""

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st

import pl_qpmcmc as qm

AWKWARD = [
    "=1+1",
    "@SUM(A1)",
    "a;=cmd|x",
    "O'Brien (1999): x",
    "</script><img src=x onerror=alert(1)>",
    "<!--<script>",
    '$\\frac{$ "q" [c], &amp;',
    "a_b",
    "a b",
    "x#H1",
    "NA",
    "007",
    "END",
    "\u00e9\u4e2d\U0001f9a0",
]
visible_names = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8
)
any_names = visible_names | st.text(st.characters() | st.sampled_from("\r\n\0\ud800 "), max_size=5)


def made_up(graph, observed, coupling=0.5, **summary):
    model = qm.IsingModel(graph, observed, coupling)
    probability = np.random.default_rng(0).random(model.n_sites)
    estimates = model.site_table().assign(
        probability=probability, mcse=0.0, ess=np.nan, r_hat=np.nan
    )
    by_trait = {str(trait): {"mean": 1.0} for trait in model.traits}
    found = {"converged": True, "agreement_mean": 1.0, "agreement_by_trait": by_trait}
    return qm.Result(model, estimates, found | summary)


def small_tree(**summary):
    """((ant, bee) x, (cat, dog, eel) y) top, in which eel has no row."""
    graph = nx.Graph(root="top")
    graph.add_nodes_from(["top", "x", ("y", {"label": "95"})])
    for number, name in enumerate(["ant", "bee", "cat", "dog", "eel"]):
        graph.add_node(name, taxa=(name,))
        graph.add_edge("x" if number < 2 else "y", name, length=1.0 + number)
    graph.add_edges_from([("top", "x", {"length": 0.5}), ("top", "y", {"length": 0.0})])
    observed = pd.DataFrame(
        {"wings": [1, 1, 0, 0], "fur coat": [0, 0, 1, 1]}, ["ant", "bee", "cat", "dog"]
    )
    observed.attrs["states"] = {"wings": {"0": "wingless", "1": "winged"}}
    return made_up(graph, observed, **summary)


def fit_summary(coupling, **changes):
    couplings = np.linspace(0, 2, 21)
    curve = {"coupling": [*couplings], "log_likelihood": [*(-3 - 20 * (couplings - coupling) ** 2)]}
    found = {"coupling": coupling, "log_likelihood": -3.0, "level": 0.95, "curve": curve}
    return found | {"interval": [coupling - 0.3, coupling + 0.3], "method": "exact"} | changes


@st.composite
def random_results(draw, names=visible_names, trees=False):
    """A connected network whose leaves are taxa with random names, as the readers make them."""
    count = draw(st.integers(3, 14))
    graph = nx.Graph((node, draw(st.integers(0, node - 1))) for node in range(1, count))
    leaves = [node for node, degree in graph.degree if degree == 1]
    inner = sorted(set(graph) - set(leaves))
    if not trees:
        pairs = draw(st.lists(st.tuples(*[st.sampled_from(inner)] * 2), max_size=4))
        graph.add_edges_from((u, v) for u, v in pairs if u != v)
    if draw(st.booleans()):
        graph.graph["root"] = draw(st.sampled_from(inner))
    for _, _, attributes in graph.edges(data=True):
        if (length := draw(st.none() | st.floats(0, 1e3))) is not None:
            attributes["length"] = length
    taxa = draw(st.lists(names, min_size=len(leaves), max_size=len(leaves), unique=True))
    nx.set_node_attributes(graph, {n: (t,) for n, t in zip(leaves, taxa, strict=True)}, "taxa")
    traits = draw(st.lists(names, min_size=1, max_size=3, unique=True))
    states = st.lists(st.sampled_from([0, 1, None]), min_size=len(traits), max_size=len(traits))
    columns = pd.Index(traits, dtype=object)
    return made_up(
        graph, pd.DataFrame([draw(states) for _ in leaves], leaves, columns, dtype=float)
    )
