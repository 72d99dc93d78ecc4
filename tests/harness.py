"""The one statistical check of a sampler against an exact law."""

import warnings

import numpy as np
from scipy import stats

import pl_qpmcmc as qm

BATCHES = 16  # in each chain
FALSE_ALARM = 1e-6  # the chance that an exact sampler fails one check
COARSEST_ERROR = 0.03  # a run that is less precise could hide any fault


class NotExact(AssertionError):
    """The draws do not follow the law."""


def check_draws(draws, states, probabilities):
    """Hold (chain, draw, site) `draws` against the `probabilities` of all (state, site) `states`.

    The frequency of every marginal, and of every state that is not rare, has to lie within a
    multiple of its standard error. The errors come from batch means, and the multiple from
    Student's t at the rate of false alarms above.
    """
    shape = states.max(axis=0) + 1
    index = np.full(np.prod(shape), -1)
    index[np.ravel_multi_index(states.T, shape)] = np.arange(len(states))
    length = draws.shape[1] // BATCHES
    seen = index[np.ravel_multi_index(np.moveaxis(draws, -1, 0), shape)][:, : length * BATCHES]
    if (seen < 0).any() or not probabilities[seen].all():
        raise NotExact("a draw is an impossible state")
    batches = seen.reshape(-1, length)
    by_state = np.array([np.bincount(batch, minlength=len(states)) / length for batch in batches])

    marginals = np.concatenate([states == value for value in range(shape.max())], axis=1)
    found = np.concatenate([by_state @ marginals, by_state], axis=1)
    exact = np.concatenate([probabilities @ marginals, probabilities])
    # Batch means of an event that is seldom seen are skewed, and understate its error.
    usable = np.minimum(exact, 1 - exact) * length >= 5
    found, exact = found[:, usable], exact[usable]
    error = found.std(axis=0, ddof=1) / np.sqrt(len(found))
    error = np.maximum(error, np.sqrt(exact * (1 - exact) / seen.size))

    limit = stats.t.isf(FALSE_ALARM / (2 * len(exact)), len(found) - 1)
    worst = np.max(np.abs(found.mean(axis=0) - exact) / error)
    if worst > limit:
        raise NotExact(f"a frequency is {worst:.1f} standard errors off; the limit is {limit:.1f}")
    assert error.max() < COARSEST_ERROR, f"the run is too short: errors reach {error.max():.3f}"


def check_run(run):
    """Hold a run of a small Ising model against enumeration."""
    exact = qm.enumerate_states(run.model)
    check_draws(run.posterior["state"].to_numpy(), exact.states, exact.probabilities)


def quiet_sample(model, kernel=None, **options):
    """`sample`, for a test that is not about convergence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qm.ConvergenceWarning)
        return qm.sample(model, kernel, **{"seed": 1, "progress": False, **options})


def assert_exact(model, kernel, *, steps=20_000, **options):
    """Sample, raise `NotExact` if the law is wrong, and return the run."""
    run = quiet_sample(model, kernel, steps=steps, keep_states=True, **options)
    check_run(run)
    return run


def assert_mean(series, expected):
    """Hold the mean of a (chain, draw) series to within five of its batch-mean errors."""
    series = np.asarray(series)
    length = series.shape[1] // BATCHES
    means = series[:, : length * BATCHES].reshape(-1, length).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(len(means))
    assert abs(means.mean() - expected) <= 5 * error, (means.mean(), error, expected)
