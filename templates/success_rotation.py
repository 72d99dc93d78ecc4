"""Turn a qubit to 1 with a different probability for each label."""

import pennylane as qp

from pl_qpmcmc.templates import SuccessRotation

WEIGHTS = [1.0, 0.6, 0.3, 0.1]
label_wires, success_wire = [0, 1], 2


@qp.qnode(qp.device("default.qubit"))
def circuit(label):
    qp.BasisEmbedding(label, label_wires)
    SuccessRotation(WEIGHTS, label_wires, success_wire)
    return qp.probs(wires=success_wire)


for label in range(len(WEIGHTS)):
    print(f"label {label}: success {circuit(label)[1]:.3f}")
