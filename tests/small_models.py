"""Models that are small enough to enumerate."""

import networkx as nx
import numpy as np
import pandas as pd

import pl_qpmcmc as qm


def two_traits(coupling=(0.6, 0.25)):
    """A square with a tail, a parallel edge and a missing observation: six sites."""
    graph = nx.MultiGraph(nx.cycle_graph(4))
    graph.add_edges_from([(3, 4), (1, 2)])
    observed = pd.DataFrame({"a": [1, 0, 1], "b": [0, np.nan, np.nan]}, index=[0, 2, 4])
    return qm.IsingModel(graph, observed, list(coupling))


def weighted():
    """A hub of degree six, whose edges all have different couplings."""
    graph = nx.wheel_graph(7)
    for number, (*_, data) in enumerate(graph.edges(data=True)):
        data["length"] = 1 + number
    return qm.IsingModel(graph, {1: 1, 3: 0, 4: 1}, qm.LengthCoupling(0.4))


def two_modes(coupling=1.5):
    """A clique that is tied to two taxa in state 1 and one in state 0. It flips as a whole."""
    graph = nx.complete_graph(6)
    graph.add_edges_from([("x", 0), ("y", 1), ("z", 2)])
    strengths = {edge: 0.2 if isinstance(edge[1], str) else 1.0 for edge in graph.edges}
    return qm.IsingModel(graph, {"x": 1, "y": 1, "z": 0}, strengths).with_scale(coupling)
