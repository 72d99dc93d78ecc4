"""Gradients in the coupling, measured at some of the draws."""

from typing import Any

import numpy as np
import xarray as xr

from pl_qpmcmc.chain.settings import Settings
from pl_qpmcmc.chain.subjects import DRAWS
from pl_qpmcmc.checks import whole_number
from pl_qpmcmc.tuning.probe import GradientProbe

_DEFAULT_DRAWS = 100


class GradientLog:
    """What a probe has measured, by the clock at which the chains stood.

    Attributes:
        spacing: The steps between measurements, a multiple of the thinning.
    """

    def __init__(self, probe: GradientProbe, wanted: Any, settings: Settings) -> None:
        count = _DEFAULT_DRAWS if wanted is True else whole_number("gradients", wanted, 1)
        self.probe = probe
        self.spacing = settings.thin * max(1, settings.steps // settings.thin // count)
        self.measured: dict[int, dict[str, np.ndarray]] = {}

    def next_due(self, warmup: int) -> int:
        return warmup + self.spacing * (len(self.measured) + 1)

    def measure(self, clock: int, walkers: list[Any]) -> None:
        states = np.array([walker.state[: walker.graph.n_sites] > 0 for walker in walkers])
        self.measured[clock] = self.probe.measure(states.astype(np.int8))

    def statistics(self, settings: Settings, draws: int) -> xr.Dataset:
        """For `sample_stats`, with NaN at the other draws."""
        arrays: dict[str, np.ndarray] = {}
        for clock, found in self.measured.items():
            row, off_grid = divmod(clock - settings.warmup, settings.thin)
            if off_grid or row > draws:
                continue
            for name, values in found.items():
                shape = (settings.chains, draws, *values.shape[1:])
                if name not in arrays:
                    arrays[name] = np.full(shape, np.nan)
                arrays[name][:, row - 1] = values
        return xr.Dataset({k: ((*DRAWS, "trait")[: v.ndim], v) for k, v in arrays.items()})
