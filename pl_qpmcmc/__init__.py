"""QPMCMC2 on PennyLane devices."""
