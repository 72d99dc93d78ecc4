"""Random numbers for compiled steps.

The generator is NumPy's SFC64 with its four words in an array, so that it is inlined into a step
and is copied and stored like the rest of a chain.
"""

import math

import numpy as np

from pl_qpmcmc.jit import native, private


def new_stream(seed: np.random.SeedSequence) -> np.ndarray:
    """The state of a generator that gives the same bits as `numpy.random.SFC64(seed)`."""
    return private(np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64))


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


@native
def _binomial_by_inversion(rng: np.ndarray, trials: int, probability: float) -> int:
    odds, mass = probability / (1 - probability), math.exp(trials * math.log1p(-probability))
    left, count = uniform(rng), 0
    while left >= mass > 0 and count < trials:
        left -= mass
        count += 1
        mass *= odds * (trials + 1 - count) / count
    return count


@native
def _binomial_by_rejection(rng: np.ndarray, trials: int, probability: float) -> int:
    """Transformed rejection with a squeeze, with the constants of Hoermann's BTRS (1993)."""
    spread = math.sqrt(trials * probability * (1 - probability))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * probability
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + trials * probability + 0.5)
        if not 0 <= count <= trials:
            continue
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return int(count)
        mode = np.floor((trials + 1) * probability)
        log_mass = (count - mode) * math.log(probability / (1 - probability))
        log_mass += math.lgamma(mode + 1) + math.lgamma(trials - mode + 1)
        log_mass -= math.lgamma(count + 1) + math.lgamma(trials - count + 1)
        if v * (2.83 + 5.1 / b) * spread / (a / margin**2 + b) <= math.exp(log_mass):
            return int(count)


@native
def binomial(rng: np.ndarray, trials: int, probability: float) -> int:
    """The number of successes, in a time that does not grow with the trials."""
    rarer = min(probability, 1 - probability)
    if trials * rarer < 16:
        count = _binomial_by_inversion(rng, trials, rarer)
    else:
        count = _binomial_by_rejection(rng, trials, rarer)
    return count if probability <= 0.5 else trials - count
