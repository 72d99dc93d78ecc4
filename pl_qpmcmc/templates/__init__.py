"""PennyLane templates. They take arrays and wires, and know no model or chain."""

from pl_qpmcmc.templates.amplification import AmplifiedSelection, GroverSearch
from pl_qpmcmc.templates.rotation import SuccessRotation
from pl_qpmcmc.templates.selection import CompactSelection
from pl_qpmcmc.templates.superposition import UniformSuperposition

__all__ = [
    "AmplifiedSelection",
    "CompactSelection",
    "GroverSearch",
    "SuccessRotation",
    "UniformSuperposition",
]
