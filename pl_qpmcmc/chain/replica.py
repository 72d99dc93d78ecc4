"""One walker under one kernel, and the compiled loop that moves it."""

from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.devices.source import Backend
from pl_qpmcmc.jit import compile_for
from pl_qpmcmc.kernels.base import TALLY_SIZE, Kernel, step


class Recorder(NamedTuple):
    """Where the loop writes a row at step `first`, and after every `thin` steps from there."""

    values: np.ndarray  # the tally, then the walker's observables
    states: np.ndarray  # no columns if states are not kept
    rows: np.ndarray  # one number: how many are written
    first: int
    thin: int


def _advance(
    work: Any,
    walker: Any,
    source: Any,
    rng: np.ndarray,
    tally: np.ndarray,
    recorder: Recorder,
    until: int,
) -> bool:
    while True:
        row = recorder.rows[0]
        due = recorder.first + row * recorder.thin
        stop = min(due, until)
        while walker.clock[0] < stop:
            if not step(work, walker, source, rng, tally):
                return False
            walker.clock[0] += 1
        if walker.clock[0] < due:
            return True
        for column in range(TALLY_SIZE):
            recorder.values[row, column] = tally[column]
        for column in range(len(walker.observables)):
            recorder.values[row, TALLY_SIZE + column] = walker.observables[column]
        for column in range(recorder.states.shape[1]):
            recorder.states[row, column] = walker.state[column]
        recorder.rows[0] += 1


class Replica:
    """All that one Markov chain carries from step to step."""

    def __init__(self, walker: Any, kernel: Kernel, backend: Backend, rng: np.ndarray) -> None:
        self.walker = walker
        self.work = kernel.workspace(walker)
        self.source = backend.source(walker)
        self.rng = rng
        self.tally = np.zeros(TALLY_SIZE)
        self._loop: Any = None

    @property
    def clock(self) -> int:
        """The number of completed steps."""
        return int(self.walker.clock[0])

    @property
    def compiled(self) -> bool:
        return isinstance(self.walker, tuple)

    def advance(self, until: int, recorder: Recorder) -> bool:
        """Step until the clock shows `until`. False if the source has to be served first."""
        arguments = (self.work, self.walker, self.source, self.rng, self.tally, recorder, until)
        if self._loop is None:
            self._loop = compile_for(_advance, *arguments) if self.compiled else _advance
        return bool(self._loop(*arguments))
