"""Entangle each label with a move that was drawn classically."""

import numpy as np
import pennylane as qp

from pl_qpmcmc.templates import LoadedProposals, UniformSuperposition

MOVES = [4, 0, 7, 7, 2]
wires = qp.registers({"label_wires": 3, "move_wires": 3, "work_wires": 2})


@qp.qnode(qp.device("default.qubit"))
def circuit():
    UniformSuperposition(len(MOVES), wires["label_wires"])
    LoadedProposals(MOVES, **wires)
    return qp.probs(wires=wires["label_wires"] + wires["move_wires"])


joint = circuit().reshape(2 ** len(wires["label_wires"]), -1)
print("move of each label:", np.argmax(joint[: len(MOVES)], axis=1))
