"""The shot bank: measured shots that no step has used yet, kept by circuit.

A circuit is named by a key, a vector of floats. Its shots are kept in random order and each is
used once, so a step that takes from the bank has the same law as one that calls the device.
Failed shots are kept as counts: an entry is a success with the number of shots up to it.
"""

from typing import NamedTuple

import numpy as np

from pl_qpmcmc.devices.source import FAILED, WAITING
from pl_qpmcmc.jit import native

# Columns of `Shelves.circuits`. A circuit's unused entries run from NEXT to END. RESERVED, the end
# of the room it was given, does not depend on what was measured.
NEXT, END, RESERVED, LAST_USED, BATCH = range(5)


class Shelves(NamedTuple):
    """The bank's arrays, which never move, so that compiled steps can hold on to them."""

    table: np.ndarray  # open addressing: a key's hash to its row plus one
    keys: np.ndarray
    circuits: np.ndarray
    labels: np.ndarray
    gaps: np.ndarray
    uses: np.ndarray  # one number: a clock for LAST_USED


@native
def _find_slot(table: np.ndarray, keys: np.ndarray, key: np.ndarray) -> int:
    mixed = np.uint64(0)
    for index in range(len(key)):
        bits = np.float64(key[index] + 0.0).view(np.uint64)  # + 0.0 turns -0.0 into 0.0
        mixed = (mixed ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    slot = np.int64(mixed >> np.uint64(16)) & (len(table) - 1)
    while table[slot]:
        same = True
        for index in range(len(key)):
            same &= keys[table[slot] - 1, index] == key[index]
        if same:
            break
        slot = (slot + 1) & (len(table) - 1)
    return int(slot)


@native
def take(shelves: Shelves, key: np.ndarray, allowance: float) -> tuple[int, float]:
    """Use up shots of one circuit, as `pl_qpmcmc.devices.source.measure` describes."""
    row = shelves.table[_find_slot(shelves.table, shelves.keys, key)] - 1
    if row < 0:
        return WAITING, 0.0
    shelves.uses[0] += 1
    shelves.circuits[row, LAST_USED] = shelves.uses[0]
    entry = shelves.circuits[row, NEXT]
    if entry == shelves.circuits[row, END]:
        return WAITING, 0.0
    shots = float(shelves.gaps[entry])
    if shots > allowance:
        shelves.gaps[entry] -= int(allowance)
        return FAILED, allowance
    shelves.circuits[row, NEXT] += 1
    if shelves.labels[entry] == FAILED and shots < allowance:
        return WAITING, shots  # those were the failures after a batch's last success
    return int(shelves.labels[entry]), shots


class ShotBank:
    """Unused shots in bounded memory. The circuits that were used longest ago make way first.

    Which shots are dropped never depends on what they show, so dropping them biases nothing.
    """

    def __init__(self, key_size: int, most_circuits: int, most_entries: int) -> None:
        self.shelves = Shelves(
            table=np.zeros(2 << (most_circuits - 1).bit_length(), dtype=np.int32),
            keys=np.zeros((most_circuits, key_size)),
            circuits=np.zeros((most_circuits, 5), dtype=np.int64),
            labels=np.zeros(most_entries, dtype=np.int32),
            gaps=np.zeros(most_entries, dtype=np.int32),
            uses=np.zeros(1, dtype=np.int64),
        )
        self.rows = 0
        self.filled = 0

    def last_batch(self, key: np.ndarray) -> int:
        """How many shots this circuit was last given; 0 if it is not in the bank."""
        row = self.shelves.table[self._slot(key)] - 1
        return int(self.shelves.circuits[row, BATCH]) if row >= 0 else 0

    def make_room(self, circuits: int, entries: int) -> None:
        """Prepare for deposits that take up to half of the bank."""
        shelves = self.shelves
        if self.rows + circuits <= len(shelves.keys) and self.filled + entries <= len(shelves.gaps):
            return
        recent = np.argsort(-shelves.circuits[: self.rows, LAST_USED], kind="stable")
        room = np.cumsum(shelves.circuits[recent, RESERVED] - shelves.circuits[recent, NEXT])
        kept = recent[room <= len(shelves.gaps) // 2][: len(shelves.keys) // 2]
        kept = kept[np.argsort(shelves.circuits[kept, NEXT], kind="stable")]
        keys, records = shelves.keys[kept], shelves.circuits[kept]
        shelves.table[:] = self.rows = self.filled = 0
        # In this order entries only move down, so none is overwritten before it has moved.
        for key, (start, end, reserved, last_used, batch) in zip(keys, records, strict=True):
            labels, gaps = shelves.labels[start:end], shelves.gaps[start:end]
            self._store(key, labels, gaps, reserved - start, last_used, batch)

    def deposit(
        self, key: np.ndarray, labels: np.ndarray, shots: int, room: int, rng: np.random.Generator
    ) -> None:
        """Store a batch for a circuit that has run dry, in at most `room` entries.

        Args:
            labels: The label of each successful shot, in any order.
            shots: The size of the batch, failures included.
        """
        # Devices return shots sorted or grouped, so the order has to be our own.
        ends = np.sort(rng.choice(shots, len(labels), replace=False, shuffle=False)) + 1
        labels = rng.permutation(labels)
        if not len(ends) or ends[-1] < shots:
            labels, ends = np.append(labels, FAILED), np.append(ends, shots)
        gaps = np.diff(ends, prepend=0)
        self._store(key, labels[:room], gaps[:room], room, self.shelves.uses[0], shots)

    def _slot(self, key: np.ndarray) -> int:
        return _find_slot(self.shelves.table, self.shelves.keys, key)

    def _store(
        self,
        key: np.ndarray,
        labels: np.ndarray,
        gaps: np.ndarray,
        room: int,
        used: int,
        batch: int,
    ) -> None:
        shelves, slot = self.shelves, self._slot(key)
        if not shelves.table[slot]:
            shelves.keys[self.rows] = key
            self.rows += 1
            shelves.table[slot] = self.rows
        start, end = self.filled, self.filled + len(labels)
        shelves.labels[start:end], shelves.gaps[start:end] = labels, gaps
        self.filled += room
        shelves.circuits[shelves.table[slot] - 1] = start, end, self.filled, used, batch
