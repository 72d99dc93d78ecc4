"""Write a state, and an offset that is one flip away from it, into their registers."""

import pennylane as qp

from pl_qpmcmc.templates import StateEncoding

STATE, OFFSET_MOVE = [1, 0, 0, 1], 2
wires = qp.registers({"state_wires": len(STATE), "offset_wires": len(STATE)})


@qp.qnode(qp.device("default.qubit"), shots=1)
def circuit():
    StateEncoding(STATE, OFFSET_MOVE, **wires)
    return qp.sample(wires=wires["state_wires"]), qp.sample(wires=wires["offset_wires"])


state, offset = circuit()
print("state:", state[0])
print("offset:", offset[0])
