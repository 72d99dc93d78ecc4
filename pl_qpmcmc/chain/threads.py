"""Running compiled stretches of chains side by side on the cores of this machine."""

import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def threaded_map(most_threads: int) -> Iterator[Callable[..., Iterable[Any]]]:
    """A `map` for functions that release the GIL."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    threads = min(most_threads, len(cores) or os.cpu_count() or 1)
    if threads == 1:
        yield map
        return
    own, unclaimed = threading.local(), itertools.count()

    def start_apart(function: Callable[[Any], Any], item: Any) -> Any:
        # Linux often wakes the threads on one core, and a stretch ends before it spreads them out.
        if threads == len(cores):
            with suppress(OSError):
                os.sched_setaffinity(0, [cores[own.number]])
                os.sched_setaffinity(0, cores)
        return function(item)

    def number_thread() -> None:
        own.number = next(unclaimed)

    with ThreadPoolExecutor(threads, initializer=number_thread) as pool:
        yield lambda function, items: pool.map(start_apart, itertools.repeat(function), items)
