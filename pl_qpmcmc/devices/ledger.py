"""What a run may spend on its device, and what it has spent."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.checks import non_negative, one_of
from pl_qpmcmc.errors import BudgetSpent


class Charge(NamedTuple):
    """Money is in the currency of the device's profile. A task is one circuit."""

    money: float = 0.0
    tasks: float = 0
    shots: float = 0


class Ledger:
    """One budget, shared by everything in a run that uses the device.

    Attributes:
        limits: The most `money`, `tasks` and `shots`, as far as they were given.
        spent: Everything that was sent, also if no answer came back.
        refusal: Why the last batch was not sent; None if it was.
    """

    def __init__(self, budget: Any = None) -> None:
        given = budget if isinstance(budget, Mapping) else {"money": budget}
        self.limits = {
            one_of("kind of budget", kind, Charge._fields): non_negative(
                "budget" if kind == "money" else f"the budget of {kind}", most
            )
            for kind, most in given.items()
            if most is not None
        }
        self.spent = Charge()
        self.refusal: str | None = None

    def check(self, charge: Charge, currency: str) -> None:
        """Raise `BudgetSpent` unless the budget covers this as well."""
        self.refusal = None
        for kind, most in self.limits.items():
            spent, more = getattr(self.spent, kind), getattr(charge, kind)
            if round(spent + more, 9) > most:
                unit, digits = (currency, 2) if kind == "money" else (kind, 0)
                self.refusal = (
                    f"the budget of {most:,.{digits}f} {unit} does not cover the next batch: "
                    f"{spent:,.{digits}f} is spent, and it needs {more:,.{digits}f} more"
                )
                raise BudgetSpent(self.refusal)

    def add(self, charge: Charge) -> None:
        self.spent = Charge(*(round(a + b, 9) for a, b in zip(self.spent, charge, strict=True)))

    def snapshot(self) -> np.ndarray:
        return np.array(self.spent, dtype=float)

    def restore(self, spent: np.ndarray) -> None:
        self.spent = Charge(float(spent[0]), int(spent[1]), int(spent[2]))
