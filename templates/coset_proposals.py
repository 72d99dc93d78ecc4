"""Make 2**n candidates inside the circuit, from one move and n columns."""

import pennylane as qp

from pl_qpmcmc.templates import CosetProposals, UniformSuperposition

FIRST_MOVE, COLUMNS = 0b0101, [0b1100, 0b0110]  # a chain draws these afresh for each step
wires = qp.registers({"label_wires": len(COLUMNS), "move_wires": 4})


@qp.qnode(qp.device("default.qubit"))
def circuit():
    UniformSuperposition(2 ** len(COLUMNS), wires["label_wires"])
    CosetProposals(FIRST_MOVE, COLUMNS, **wires)
    return qp.probs(wires=wires["label_wires"] + wires["move_wires"])


print(qp.draw(circuit, level="device")())
print("coset of moves:", circuit().reshape(2 ** len(COLUMNS), -1).argmax(axis=1))
