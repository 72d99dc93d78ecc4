"""`fit`: the coupling that the observed traits ask for."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pl_qpmcmc.checks import one_of, positive
from pl_qpmcmc.errors import InputError
from pl_qpmcmc.model.exact.solver import Solver
from pl_qpmcmc.model.ising import IsingModel
from pl_qpmcmc.tuning.fit_exact import fit_exactly
from pl_qpmcmc.tuning.fit_profile import questions


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Fitted couplings.

    Attributes:
        model: The model at the fitted couplings.
        summary: For each trait's name, its `coupling`, `log_likelihood`, `interval`, `status`
            and more, as under `fit` in `summary.json`.
    """

    model: IsingModel
    summary: dict[str, dict[str, Any]]

    @property
    def couplings(self) -> pd.Series:
        """The J of each trait. With edge weights, it is the scale that multiplies them."""
        traits = pd.Index(self.model.traits, name="trait", tupleize_cols=False)
        return pd.Series(self.model.scale, traits, name="coupling", copy=True)

    def __repr__(self) -> str:
        found = (f"{name}: {trait['coupling']:.4g}" for name, trait in self.summary.items())
        return f"<Fit: J of trait {', '.join(found)}>"


def fit(
    model: IsingModel,
    *,
    shared: bool = False,
    method: str = "auto",
    level: float = 0.95,
    kernel: Any = None,
    device: Any = "emulator",
    seed: int | None = None,
) -> Fit:
    """Find the coupling of highest likelihood, with a likelihood-ratio interval."""
    one_of("method", method, ["auto", "exact", "stochastic"])
    if not positive("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    solver = Solver(model)
    solver.require_likelihood()
    entries = fit_exactly(solver, questions(model, shared), float(level))
    ordered = [{**entries[at], "shared": bool(shared)} for at in range(len(model.traits))]
    fitted = model.with_scale([found["coupling"] for found in ordered])
    return Fit(fitted, dict(zip(map(str, model.traits), ordered, strict=True)))
