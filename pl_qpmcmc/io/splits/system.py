"""Splits as bit sets, and the bare graph that is built from them."""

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


def bit_set(side: Iterable[int], taxa: int) -> int:
    """A split as an int, with a bit for each taxon on the side that lacks taxon 0."""
    flags = np.zeros(taxa, dtype=bool)
    flags[list(side)] = True
    return int.from_bytes(np.packbits(flags ^ flags[0], bitorder="little").tobytes(), "little")


def members(bits: int) -> np.ndarray:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), dtype=np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


def are_incompatible(one: int, other: int) -> bool:
    """Whether no tree holds both. Taxon 0 is outside both sides, which leaves three overlaps."""
    shared = one & other
    return bool(shared) and shared != one and shared != other
