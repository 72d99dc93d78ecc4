import networkx as nx
import pandas as pd
import pytest

import pl_qpmcmc as qm


@pytest.fixture(scope="session")
def two_traits():
    """Seven nodes with edge lengths and a parallel edge, and two traits with different gaps."""
    graph = nx.MultiGraph()
    ends = [(0, 4), (1, 4), (2, 5), (3, 6), (4, 5), (5, 6), (4, 6), (4, 6)]
    for number, (u, v) in enumerate(ends):
        graph.add_edge(u, v, length=0.5 + 0.37 * number)
    observed = pd.DataFrame({"a": [1, 0, 1, 1], "b": [0, 0, None, 1]})
    return qm.IsingModel(graph, observed, 0.3)
