"""An equal superposition over a number of labels that need not be a power of two."""

import pennylane as qp

from pl_qpmcmc.templates import UniformSuperposition

LABELS = 6
label_wires = [0, 1, 2]


@qp.qnode(qp.device("default.qubit"))
def circuit():
    UniformSuperposition(LABELS, label_wires)
    return qp.probs(wires=label_wires)


print(qp.draw(circuit, level="device")())
print("probabilities:", circuit().round(3))
