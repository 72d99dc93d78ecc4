"""Compute f, which sets the weight exp(-2 J f) of a move, by reversible arithmetic."""

import pennylane as qp

import pl_qpmcmc as qm
from pl_qpmcmc.templates import IsingTarget, SpinGraph

model = qm.small_lattice()
graph = SpinGraph(model.edges, model.spins)
OFFSET = [1, 1, 0, 0, 0]

sizes = graph.register_sizes(1)
roles = "offset_wires", "move_wires", "value_wires", "work_wires"
wires = qp.registers({role: sizes[role] for role in roles})


@qp.qnode(qp.device("qpmcmc.sparse"))
def circuit(move):
    qp.BasisEmbedding(OFFSET, wires["offset_wires"])
    qp.BasisEmbedding(move, wires["move_wires"])
    IsingTarget(graph, **wires)
    return qp.probs(wires=wires["value_wires"])


# The last move stays put.
print("f of each move:", [int(circuit(move).argmax()) for move in range(graph.n_sites + 1)])
