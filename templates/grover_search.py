"""Find a marked label among any number of labels."""

import pennylane as qp

from pl_qpmcmc.templates import GroverSearch

LABELS, WANTED = 11, 7
label_wires = range(4)


@qp.qnode(qp.device("lightning.qubit", wires=4))
def circuit(iterations):
    GroverSearch([label == WANTED for label in range(LABELS)], iterations, label_wires)
    return qp.probs(wires=label_wires)


for iterations in range(4):
    print(f"{iterations} iterations: found {circuit(iterations)[WANTED]:.3f}")
