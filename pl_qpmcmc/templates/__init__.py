"""PennyLane templates. They take arrays and wires, and know no model or chain."""

from pl_qpmcmc.templates.amplification import AmplifiedSelection, GroverSearch
from pl_qpmcmc.templates.encoding import StateEncoding
from pl_qpmcmc.templates.full import FullSelection
from pl_qpmcmc.templates.proposals import CosetProposals, LoadedProposals
from pl_qpmcmc.templates.rotation import SuccessRotation
from pl_qpmcmc.templates.selection import CompactSelection
from pl_qpmcmc.templates.spin_graph import SpinGraph
from pl_qpmcmc.templates.superposition import UniformSuperposition
from pl_qpmcmc.templates.target import IsingTarget

__all__ = [
    "AmplifiedSelection",
    "CompactSelection",
    "CosetProposals",
    "FullSelection",
    "GroverSearch",
    "IsingTarget",
    "LoadedProposals",
    "SpinGraph",
    "StateEncoding",
    "SuccessRotation",
    "UniformSuperposition",
]
