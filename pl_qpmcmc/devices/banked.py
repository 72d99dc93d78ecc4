"""Selections that a PennyLane device has measured, handed out through the shot bank."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pl_qpmcmc.devices.bank import Shelves, ShotBank, take
from pl_qpmcmc.devices.resolve import open_device
from pl_qpmcmc.devices.runner import Job, Runner
from pl_qpmcmc.devices.source import Backend, load, measure
from pl_qpmcmc.errors import DeviceError, InputError
from pl_qpmcmc.jit import inline
from pl_qpmcmc.model.candidates import Candidates, draw_all, list_log_ratios, sort_descending
from pl_qpmcmc.rng import below

# Log weights that differ only by rounding error must name one circuit. This moves a weight by at
# most one part in 1e13.
_KEY_GRID = 2.0**42

_BANK_ENTRIES = 2**23
_BANK_KEY_NUMBERS = 2**22
_BANK_CIRCUITS = 2**18
_GROWTH = 4
_MOST_PROPOSALS = 2**16 - 1

# A batch that should have had this many successes and had none shows a broken device.
_SUCCESSES_BEYOND_DOUBT = 1000


class CircuitFamily(Protocol):
    """The circuits that a kernel runs, each named by a key of `key_size` floats."""

    @property
    def proposals(self) -> int: ...

    @property
    def n_wires(self) -> int: ...

    @property
    def key_size(self) -> int: ...

    def operations(self, key: np.ndarray, wires: Sequence[Hashable]) -> list[Any]:
        """The circuit. All of `wires` are measured."""

    def labels(self, outcomes: np.ndarray) -> np.ndarray:
        """The label of each outcome (first wire most significant); `FAILED` for a failed shot."""

    def success_probability(self, key: np.ndarray) -> float:
        """On an ideal device. It sets the size of batches, and nothing else."""


class BankedSource(NamedTuple):
    """One chain's place at the bank."""

    shelves: Shelves
    key: np.ndarray  # the circuit that it wants now
    order: np.ndarray  # the candidate behind each of that circuit's labels
    tight: bool


@inline
def sort_candidates(source: Any, values: np.ndarray, rng: np.ndarray) -> None:
    """Sort `values`, noting the `order`, so that nothing shows which candidate is current."""
    for label in range(len(values)):
        source.order[label] = label
    # The proposals are interchangeable already, so one swap breaks all ties at random.
    place = below(rng, len(values))
    source.order[0], source.order[place] = place, 0
    values[0], values[place] = values[place], values[0]
    sort_descending(values, source.order)


@load.register(BankedSource)
def _name_circuit(source: Any, walker: Any, candidates: Candidates, rng: np.ndarray) -> None:
    draw_all(candidates, walker, rng)
    largest = list_log_ratios(walker, candidates)
    log_bound = largest if source.tight else walker.log_bound
    sort_candidates(source, candidates.weights, rng)
    for label in range(len(candidates.weights)):
        log_weight = np.rint((candidates.weights[label] - log_bound) * _KEY_GRID) / _KEY_GRID
        source.key[label] = min(log_weight, 0.0)


@measure.register(BankedSource)
def _take_from_bank(
    source: Any, walker: Any, candidates: Candidates, rng: np.ndarray, rounds: int, allowance: float
) -> tuple[int, float]:
    source.key[len(source.key) - 1] = rounds
    label, shots = take(source.shelves, source.key, allowance)
    return (source.order[label] if label >= 0 else label), shots


class Banked(Backend):
    """Runs the circuits that chains wait for, with more shots each time that one comes back."""

    shared = True

    def __init__(self, runner: Runner, family: CircuitFamily, tight: bool, seed: Any) -> None:
        self.name, self.usage = runner.name, runner.usage
        self.runner, self.family = runner, family
        self._labels, self._tight = family.proposals + 1, tight
        self._rng = np.random.default_rng(seed)
        most_circuits = min(_BANK_CIRCUITS, max(2, _BANK_KEY_NUMBERS // family.key_size))
        self.bank = ShotBank(family.key_size, most_circuits, _BANK_ENTRIES)

    def source(self, walker: Any) -> BankedSource:
        key, order = np.zeros(self.family.key_size), np.zeros(self._labels, dtype=np.int64)
        return BankedSource(self.bank.shelves, key, order, self._tight)

    def serve(self, waiting: Sequence[Any]) -> None:
        wanted = {(replica.source.key + 0.0).tobytes(): replica.source.key for replica in waiting}
        keys = list(wanted.values())[: len(self.bank.shelves.keys) // 2]
        most_shots = min(self.runner.most_shots, len(self.bank.shelves.gaps) // (2 * len(keys)))
        rates = [self.family.success_probability(key) for key in keys]
        jobs = [self._job(key, rate, most_shots) for key, rate in zip(keys, rates, strict=True)]
        rooms = [
            min(job.shots, math.ceil(2 * rate * job.shots) + 64)
            for job, rate in zip(jobs, rates, strict=True)
        ]
        replies = self.runner.run(jobs)
        self.bank.make_room(len(keys), sum(rooms))
        for key, rate, room, outcomes in zip(keys, rates, rooms, replies, strict=True):
            labels = self.family.labels(outcomes)
            labels = labels[labels >= 0]
            if not len(labels) and rate * len(outcomes) >= _SUCCESSES_BEYOND_DOUBT:
                raise DeviceError(
                    f"{self.name} had no success in {len(outcomes):,} shots of a circuit that "
                    f"should succeed in {rate:.1%} of them"
                )
            self.bank.deposit(key, labels, len(outcomes), room, self._rng)

    def _job(self, key: np.ndarray, rate: float, most_shots: int) -> Job:
        shots = _GROWTH * self.bank.last_batch(key) or self.runner.first_shots / max(rate, 0.01)
        operations = self.family.operations(key, self.runner.wires)
        return Job(operations, self.runner.wires, min(math.ceil(shots), most_shots))


def open_bank(
    device: Any, family: CircuitFamily, seed: np.random.SeedSequence, *, tight: bool = True
) -> Banked:
    """The backend that runs this family of circuits on what the user gave as `device`."""
    if family.proposals > _MOST_PROPOSALS:
        raise InputError(
            f"this circuit has gates for each proposal, so a device takes at most "
            f"{_MOST_PROPOSALS:,} proposals, not {family.proposals:,}; the emulator takes more"
        )
    device_seed, shuffle_seed = seed.spawn(2)
    runner = Runner(open_device(device, family.n_wires, device_seed), family.n_wires)
    return Banked(runner, family, tight, shuffle_seed)
