"""A result in a few lines of text."""

from typing import Any

import pandas as pd


def describe(summary: dict[str, Any], estimates: pd.DataFrame) -> list[str]:
    lines = [
        f"Trait {trait}: J = {fit['coupling']:.3f}"
        + (" ({:.0%} interval {:.3f} to {:.3f})".format(fit["level"], *ends) if all_known else "")
        + (f". {fit['message']}" if fit.get("message") else "")
        for trait, fit in summary.get("fit", {}).items()
        for ends in [fit.get("interval") or [None]]
        for all_known in [None not in ends]
    ]
    if "steps" in summary:
        return lines + _describe_run(summary, estimates)
    return [*lines, f"Exact answer. Mean agreement: {summary['agreement_mean']:.2f}"]


def where(summary: dict[str, Any]) -> str:
    if summary["emulated"]:
        return "the emulator (emulated: no circuit was run)"
    return "a classical computer" if summary["device"] == "classical" else str(summary["device"])


def _describe_run(summary: dict[str, Any], estimates: pd.DataFrame) -> list[str]:
    settings, steps = summary["settings"], summary["steps"]
    cost = (
        f"{summary['oracle_calls']:,} oracle calls ({summary['oracle_calls'] / steps:.3g} a step)"
    )
    if summary["shots"]:
        cost += f", {summary['shots']:,} shots used"
    if summary["circuits"]:
        cost += f" of {summary['shots_measured']:,} measured, {summary['circuits']:,} circuits"
    if summary["classical_evaluations"]:
        cost += f", {summary['classical_evaluations']:,} classical evaluations"
    lines = [
        f"{settings['kernel']} on {where(summary)}: {steps:,} steps in {settings['chains']} "
        f"chain(s), seed {settings['seed']}" + (", stopped early" * summary["interrupted"]),
        f"Cost: {cost}",
        *(summary[topic]["text"] for topic in ("price", "fidelity") if topic in summary),
    ]
    if summary.get("stopped"):
        lines.append(f"Stopped early: {summary['stopped']}.")
    if summary.get("agreement_mcse") is not None:
        lines.append(
            f"Mean agreement: {summary['agreement_mean']:.2f} +/- {summary['agreement_mcse']:.2f}"
        )
    if estimates["mcse"].notna().any():
        lines.append(f"Largest Monte Carlo error of a probability: {estimates['mcse'].max():.3f}")
    problems = "; ".join(summary["problems"])
    return [*lines, f"NOT converged: {problems}." if problems else "Converged."]
