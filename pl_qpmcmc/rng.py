"""Random numbers for compiled steps.

The generator is NumPy's SFC64 with its four words in an array, so that it is inlined into a step
and is copied and stored like the rest of a chain.
"""

import math

import numpy as np

from pl_qpmcmc.jit import native


def new_stream(seed: np.random.SeedSequence) -> np.ndarray:
    """The state of a generator that gives the same bits as `numpy.random.SFC64(seed)`."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


@native
def uniform(rng: np.ndarray) -> float:
    """A number in [0, 1)."""
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    bits = a + b + counter
    rng[0] = b ^ (b >> np.uint64(11))
    rng[1] = c + (c << np.uint64(3))
    rng[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    rng[3] = counter + np.uint64(1)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@native
def below(rng: np.ndarray, count: int) -> int:
    """One of 0, ..., count - 1."""
    return int(uniform(rng) * count)


@native
def trials_until_success(rng: np.ndarray, probability: float) -> float:
    """A geometric count from 1, as a float because it can pass 2**63 or be infinite."""
    if probability >= 1.0:
        return 1.0
    if probability <= 0.0:
        return math.inf
    return 1.0 + np.floor(math.log(1.0 - uniform(rng)) / math.log1p(-probability))
