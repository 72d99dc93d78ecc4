"""The result of a run."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pl_qpmcmc.chain.diagnostics import import_arviz
from pl_qpmcmc.io import results


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `sample` found, and what it cost.

    Attributes:
        model: The model that was sampled.
        estimates: A row for each inferred `node` and `trait`, with the `probability` of state 1
            and its `mcse`, `ess` and `r_hat`. They use every step after the warm-up.
        posterior: The thinned trace, over (chain, draw).
        sample_stats: For each draw, averages over the steps since the draw before.
        summary: The settings, the verdict and the total costs, as in `summary.json`.
    """

    model: Any
    estimates: pd.DataFrame
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    summary: dict[str, Any]

    @property
    def marginals(self) -> pd.DataFrame:
        """The probability of state 1: a row per node and a column per trait."""
        return self.model.by_node(self.estimates["probability"], self.model.spins > 0)

    @property
    def mcse(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of the `marginals`; 0 where a state was observed."""
        return self.model.by_node(self.estimates["mcse"], 0.0)

    @property
    def ess(self) -> pd.DataFrame:
        """The effective sample sizes of the `marginals`; NaN where the state never changed."""
        return self.model.by_node(self.estimates["ess"], np.nan)

    @property
    def r_hat(self) -> pd.DataFrame:
        """The split R-hat of the `marginals`; NaN where the state never changed."""
        return self.model.by_node(self.estimates["r_hat"], np.nan)

    @property
    def converged(self) -> bool:
        """Whether every diagnostic passed. If not, `summary["problems"]` says why."""
        return bool(self.summary["converged"])

    def to_arviz(self) -> Any:
        """The trace as an `InferenceData` under ArviZ 0.x, and as a `DataTree` under 1.x."""
        arviz, groups = import_arviz(), self._groups()
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)
        return xr.DataTree.from_dict(groups)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result into `folder`, for `load`. One that is there stays, unless asked."""
        stored = results.Stored(self.model, self.estimates, self.summary, self._groups())
        results.write(folder, stored, overwrite=overwrite)

    def __str__(self) -> str:
        return "\n".join(_describe(self.summary, self.estimates))

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        return f"<Run: {self.summary['steps']:,} steps on {_where(self.summary)}, {verdict}>"

    def _groups(self) -> dict[str, xr.Dataset]:
        # NetCDF attributes cannot be bools or None.
        attributes = {
            "inference_library": "pl-qpmcmc",
            "inference_library_version": self.summary["version"],
            "device": self.summary["device"],
            "emulated": int(self.summary["emulated"]),
            "format_version": results.FORMAT_VERSION,
        }
        return {
            "posterior": self.posterior.assign_attrs(attributes),
            "sample_stats": self.sample_stats.assign_attrs(attributes),
        }


def load(folder: str | os.PathLike[str]) -> Run:
    """Open a result that `Run.save` or the command line wrote."""
    model, estimates, summary, groups = results.read(folder)
    return Run(model, estimates, groups["posterior"], groups["sample_stats"], summary)


def _where(summary: dict[str, Any]) -> str:
    if summary["emulated"]:
        return "the emulator (emulated: no circuit was run)"
    return "a classical computer" if summary["device"] == "classical" else str(summary["device"])


def _describe(summary: dict[str, Any], estimates: pd.DataFrame) -> list[str]:
    settings, steps = summary["settings"], summary["steps"]
    cost = f"{summary['oracle_calls']:,} oracle calls ({summary['oracle_calls'] / steps:.3g} a step)"
    if summary["shots"]:
        cost += f", {summary['shots']:,} shots used"
    if summary["circuits"]:
        cost += f" of {summary['shots_measured']:,} measured, {summary['circuits']:,} circuits"
    if summary["classical_evaluations"]:
        cost += f", {summary['classical_evaluations']:,} classical evaluations"
    lines = [
        f"{settings['kernel']} on {_where(summary)}: {steps:,} steps in {settings['chains']} "
        f"chain(s), seed {settings['seed']}" + (", stopped early" * summary["interrupted"]),
        f"Cost: {cost}",
    ]
    if summary.get("agreement_mcse") is not None:
        lines.append(
            f"Mean agreement: {summary['agreement_mean']:.2f} +/- {summary['agreement_mcse']:.2f}"
        )
    if estimates["mcse"].notna().any():
        lines.append(f"Largest Monte Carlo error of a probability: {estimates['mcse'].max():.3f}")
    problems = "; ".join(summary["problems"])
    return [*lines, f"NOT converged: {problems}." if problems else "Converged."]
