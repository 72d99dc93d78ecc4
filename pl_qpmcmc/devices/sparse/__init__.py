"""`qpmcmc.sparse`, a PennyLane device that stores only the non-zero amplitudes."""

from pl_qpmcmc.devices.sparse.device import SparseDevice

__all__ = ["SparseDevice"]
