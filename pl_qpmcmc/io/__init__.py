"""Readers of networks and traits. ``docs/files.md`` describes the formats."""

from pl_qpmcmc.io.description import describe
from pl_qpmcmc.io.networks.formats import read_network
from pl_qpmcmc.io.traits.reading import read_traits

__all__ = ["describe", "read_network", "read_traits"]
