"""From the chains as they stand to a `Run`."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from pl_qpmcmc.chain.diagnostics import convergence_problems, series_diagnostics
from pl_qpmcmc.chain.result import Run
from pl_qpmcmc.chain.sampler import Sampler
from pl_qpmcmc.chain.subjects import DRAWS
from pl_qpmcmc.kernels.base import ORACLE_CALLS, SHOTS, SUCCESSES, TALLY_SIZE


def draws_so_far(sampler: Sampler) -> int:
    """The draws that every chain has."""
    return max(0, min(int(recorder.rows[0]) for recorder in sampler.recorders) - 1)


def collect(sampler: Sampler) -> Run:
    """The result so far, which needs at least one draw. The chains may be at different steps."""
    settings, subject, draws = sampler.settings, sampler.subject, draws_so_far(sampler)
    assert sampler.batches is not None
    values = np.array([recorder.values[: draws + 1] for recorder in sampler.recorders])
    states = np.array([recorder.states[1 : draws + 1] for recorder in sampler.recorders])
    coordinates = {"chain": np.arange(settings.chains), "draw": np.arange(draws)}
    posterior = subject.posterior(values[:, 1:, TALLY_SIZE:], states).assign_coords(coordinates)
    statistics = sampler.kernel.statistics(np.diff(values[..., :TALLY_SIZE], axis=1), settings.thin)
    sample_stats = xr.Dataset({k: (DRAWS, v) for k, v in statistics.items()}, coordinates)

    kept_steps = sampler.steps_done - settings.chains * settings.warmup
    estimates = subject.estimates(sampler.batches, sampler.totals(), kept_steps, posterior)
    watched, findings = _series_findings(posterior)
    problems = convergence_problems(estimates, watched, settings.chains, draws)
    summary = {
        "version": version("pl-qpmcmc"),
        "device": sampler.backend.name,
        "emulated": sampler.backend.emulated,
        "settings": {**sampler.kernel.settings(), **asdict(settings), **subject.model.settings()},
        "converged": not problems,
        "problems": problems,
        "interrupted": sampler.clock < settings.warmup + settings.steps,
        **findings,
        **_costs(sampler),
    }
    return Run(subject.model, estimates, summary, posterior, sample_stats)


def _series_findings(posterior: xr.Dataset) -> tuple[dict[str, Any], dict[str, Any]]:
    """The diagnostics that convergence depends on, and those that go into the summary."""
    if "agreement" not in posterior:
        found = series_diagnostics(posterior["log_target"].to_numpy())
        return {"the log target": found}, {f"log_target_{k}": v for k, v in found.items()}
    agreement = posterior["agreement"].to_numpy()
    traits = posterior["trait"].to_numpy().tolist()
    by_trait = {trait: series_diagnostics(agreement[..., i]) for i, trait in enumerate(traits)}
    total = by_trait[traits[0]] if len(traits) == 1 else series_diagnostics(agreement.sum(axis=-1))
    watched = {f"the agreement of trait {trait}": found for trait, found in by_trait.items()}
    findings = {f"agreement_{name}": value for name, value in total.items()}
    return watched, {**findings, "agreement_by_trait": by_trait}


def _costs(sampler: Sampler) -> dict[str, int]:
    tally = np.sum([chain.tally for chain in sampler.chains], axis=0)
    return {
        "steps": sampler.steps_done,
        "shots": int(tally[SHOTS]),
        "successes": int(tally[SUCCESSES]),
        "oracle_calls": int(tally[ORACLE_CALLS]),
        "classical_evaluations": sampler.steps_done * sampler.kernel.classical_evaluations,
        **asdict(sampler.backend.usage),
    }
