"""Running batches of circuits on a PennyLane device, and checking what comes back."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.devices.source import Usage
from pl_qpmcmc.errors import DeviceError, QPMCMCError

# `counts` works everywhere, but builds a string for every shot. These simulators can return raw
# samples, which makes a shot some thirty times cheaper.
_SAMPLING_MODULES = ("pennylane.devices.default_", "pennylane_lightning.", "pl_qpmcmc.")


class Job(NamedTuple):
    """A circuit, the wires to measure (at most 62) and how often."""

    operations: list[Any]
    measured: Sequence[Hashable]
    shots: int


class Runner:
    """A device, the wires that we use on it, and the count of what it has run.

    Attributes:
        first_shots: The successes to aim for when a circuit is first run. Together they cost
            about as much as the circuit itself.
        most_shots: The largest batch for one circuit.
        journal: If set, `journal.recall(jobs)` is asked first for stored outcomes or None, and
            `journal.record(jobs, outcomes)` is given new ones before they are used. Each call is
            for one round trip. A recalled batch is counted and charged as it was the first time.
    """

    journal: Any = None

    def __init__(self, device: Any, n_wires: int) -> None:
        self.device = device
        self.name = str(getattr(device, "short_name", None) or device.name)
        self.wires = list(range(n_wires) if device.wires is None else device.wires[:n_wires])
        self.usage = Usage()
        self._samples = type(device).__module__.startswith(_SAMPLING_MODULES)
        self.first_shots = 256 if self._samples else 64
        self.most_shots = 2**18 if self._samples else 2**16

    def run(self, jobs: Sequence[Job]) -> list[np.ndarray]:
        """For each job the outcome of every shot, as an integer with the first wire on top."""
        outcomes = None if self.journal is None else self.journal.recall(jobs)
        if outcomes is None:
            outcomes = self._execute(jobs)
            if self.journal is not None:
                self.journal.record(jobs, outcomes)
        self.usage.round_trips += 1
        self.usage.circuits += len(jobs)
        self.usage.shots_measured += sum(map(len, outcomes))
        return list(outcomes)

    def _execute(self, jobs: Sequence[Job]) -> list[np.ndarray]:
        import pennylane as qp

        from pl_qpmcmc.templates.base import basic_gates

        measurement = qp.sample if self._samples else qp.counts
        with qp.QueuingManager.stop_recording():
            tapes = [
                qp.tape.QuantumScript(
                    basic_gates(job.operations), [measurement(wires=job.measured)], job.shots
                )
                for job in jobs
            ]
        try:
            # A cache would hand back the same shots for a circuit that is run again.
            replies = qp.execute(tapes, self.device, diff_method=None, cache=False)
        except QPMCMCError:
            raise
        except Exception as error:
            raise DeviceError(f"{self.name} could not run the circuit: {error}") from error
        return [self._outcomes(reply, job) for reply, job in zip(replies, jobs, strict=True)]

    def _outcomes(self, reply: Any, job: Job) -> np.ndarray:
        width = len(job.measured)
        if self._samples:
            bits = np.asarray(reply, dtype=np.int64).reshape(-1, width)
            outcomes = bits @ (1 << np.arange(width)[::-1])
        elif isinstance(reply, Mapping) and all(_is_bit_string(key, width) for key in reply):
            values = np.array([int(key, 2) for key in reply], dtype=np.int64)
            outcomes = np.repeat(values, [int(count) for count in reply.values()])
        else:
            raise DeviceError(f"{self.name} did not answer with counts of {width} bits: {reply!r}")
        if not len(outcomes):
            raise DeviceError(f"{self.name} returned none of the {job.shots:,} shots asked for")
        return outcomes


def _is_bit_string(key: Any, width: int) -> bool:
    return isinstance(key, str) and len(key) == width and set(key) <= {"0", "1"}
