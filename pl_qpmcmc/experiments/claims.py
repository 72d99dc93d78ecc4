"""The paper's gains over Metropolis, beside the measured ones."""

import math

import pandas as pd

from pl_qpmcmc.experiments.cases import CLAIMED_PROPOSALS, Case

# For each measure's table, its columns by step and by oracle call, and whether more is better.
_MEASURES = {
    "convergence": ("steps", "oracle_calls", False),
    "ess": ("ess_per_steps", "ess_per_calls", True),
}


def gains(case: Case, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """How many times better QPMCMC2 is than each Metropolis variant, with one trait."""
    rows = []
    for measure, (by_step, by_call, more_is_better) in _MEASURES.items():
        table = tables[measure]
        if "traits" in table:
            table = table[table["traits"] == 1]
        ours = table[(table["kernel"] == "qpmcmc2") & (table["proposals"] == CLAIMED_PROPOSALS)]
        for _, rival in table[table["kernel"] == "metropolis"].iterrows():
            row = {
                "model": case.key,
                "measure": measure,
                "proposals": CLAIMED_PROPOSALS,
                "metropolis_flips": rival["flips"],
                "paper": case.claims.get(measure, math.nan),
            }
            pair = (ours.iloc[0], rival) if more_is_better else (rival, ours.iloc[0])
            row["per_step"], row["per_step_se"] = _ratio(by_step, *pair)
            row["per_call"], row["per_call_se"] = _ratio(by_call, *pair)
            rows.append(row)
    return pd.DataFrame(rows)


def _ratio(column: str, above: pd.Series, below: pd.Series) -> tuple[float, float]:
    """With its standard error. The two come from independent chains."""
    ratio = above[column] / below[column]
    return ratio, ratio * math.hypot(*(row[f"{column}_se"] / row[column] for row in (above, below)))
