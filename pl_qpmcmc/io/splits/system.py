"""A set of splits, and the bare graph that is built from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


class TooLargeError(Exception):
    """The graph has outgrown the limit that it was given."""


@dataclass(frozen=True)
class Skeleton:
    """A graph with taxon 0 on node 0. Edges are ``(node, node, split)``, leading away from it."""

    size: int
    edges: list[tuple[int, int, int]]
    node_of_taxon: list[int]


def bit_set(positions: Iterable[int]) -> int:
    """A set of taxa as an int. A split is stored as its side that lacks taxon 0."""
    chosen = np.fromiter(positions, dtype=np.intp)
    flags = np.zeros(chosen.max(initial=0) + 1, dtype=bool)
    flags[chosen] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def members(bits: int) -> np.ndarray:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), dtype=np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


def are_incompatible(one: int, other: int) -> bool:
    """Whether no tree holds both. Taxon 0 is outside both sides, which leaves three overlaps."""
    shared = one & other
    return bool(shared) and shared != one and shared != other
