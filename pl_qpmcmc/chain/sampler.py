"""Several chains, advanced side by side."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pl_qpmcmc.chain.batches import Batches
from pl_qpmcmc.chain.replica import Recorder, Replica
from pl_qpmcmc.chain.settings import Settings
from pl_qpmcmc.chain.subjects import Subject
from pl_qpmcmc.kernels.base import TALLY_SIZE, Kernel
from pl_qpmcmc.rng import new_stream

# Python gets control back after each stretch, for the progress bar and Ctrl-C. Chains that share
# shots need stretches of a fixed length: otherwise the clock would decide who gets which shot.
_STRETCH_SECONDS = 0.2
_SHARED_STRETCH = 2**16


class Sampler:
    """The chains of one run, with their traces and running marginals."""

    def __init__(
        self, subject: Subject, kernel: Kernel, device: Any, settings: Settings, initial: Any
    ) -> None:
        self.subject, self.kernel, self.settings = subject, kernel, settings
        backend_seed, *chain_seeds = np.random.SeedSequence(settings.seed).spawn(
            1 + settings.chains
        )
        start_rngs = [np.random.default_rng(seed.spawn(1)[0]) for seed in chain_seeds]
        walkers = subject.walkers(initial, kernel.flips, start_rngs)
        self.backend = kernel.backend(subject.model, device, settings.total_steps, backend_seed)
        self.chains = [
            Replica(walker, kernel, self.backend, new_stream(seed))
            for walker, seed in zip(walkers, chain_seeds, strict=True)
        ]
        self.recorders = [self._new_recorder(walker) for walker in walkers]
        self.batches: Batches | None = None
        self._stretch = _SHARED_STRETCH if self.backend.shared else 1

    @property
    def clock(self) -> int:
        """The steps that every chain has completed, warm-up included."""
        return min(chain.clock for chain in self.chains)

    @property
    def steps_done(self) -> int:
        """The steps of all chains together, warm-up included."""
        return sum(chain.clock for chain in self.chains)

    def totals(self) -> np.ndarray:
        return np.array([self.subject.totals(chain.walker) for chain in self.chains])

    def run(self, on_progress: Callable[[], object]) -> None:
        """Take the chains to the end of the run. It can be called again after an exception."""
        end = self.settings.warmup + self.settings.steps
        parallel = not self.backend.shared and self.chains[0].compiled
        workers = min(len(self.chains), _usable_cores()) if parallel else 1
        with ThreadPoolExecutor(workers) as pool:
            spread = pool.map if workers > 1 else map
            while self._keep_books() < end:
                start, began = self.clock, time.perf_counter()
                until = min(end, self._next_batch_end(), start + self._stretch)
                self._advance_all(until, spread, on_progress)
                if not self.backend.shared:
                    pace = (until - start) / max(time.perf_counter() - began, 1e-6)
                    self._stretch = max(1, min(int(pace * _STRETCH_SECONDS), 16 * self._stretch))

    def _advance_all(self, until: int, spread: Any, on_progress: Callable[[], object]) -> None:
        def advance(index: int) -> bool:
            return self.chains[index].advance(until, self.recorders[index])

        unfinished = list(range(len(self.chains)))
        while unfinished:
            finished = list(spread(advance, unfinished))
            unfinished = [i for i, done in zip(unfinished, finished, strict=True) if not done]
            on_progress()
            if unfinished:
                self.backend.serve([self.chains[index] for index in unfinished])

    def _next_batch_end(self) -> int:
        if self.batches is None:
            return self.settings.warmup
        return self.settings.warmup + self.batches.steps + self.batches.length

    def _keep_books(self) -> int:
        """Close a batch if one has just ended. Returns the clock."""
        if self.clock == self._next_batch_end():
            if self.batches is None:
                self.batches = Batches.begin(self.totals(), self.settings.steps)
            else:
                self.batches = self.batches.closed(self.totals())
        return self.clock

    def _new_recorder(self, walker: Any) -> Recorder:
        settings = self.settings
        rows = 1 + settings.steps // settings.thin  # row 0 is the end of the warm-up
        return Recorder(
            values=np.zeros((rows, TALLY_SIZE + len(walker.observables))),
            states=np.zeros(
                (rows, self.subject.n_sites * settings.keep_states), walker.state.dtype
            ),
            rows=np.zeros(1, dtype=np.int64),
            first=settings.warmup,
            thin=settings.thin,
        )


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
