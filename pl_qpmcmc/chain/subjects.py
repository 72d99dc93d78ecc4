"""What the orchestrator has to know about each kind of target."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from pl_qpmcmc.chain.batches import Batches
from pl_qpmcmc.chain.diagnostics import indicator_diagnostics
from pl_qpmcmc.chain.starts import starting_states
from pl_qpmcmc.errors import InputError
from pl_qpmcmc.model.ising import IsingModel
from pl_qpmcmc.model.ising_walker import new_walker, site_graph, steps_in_state_one

DRAWS = ("chain", "draw")


class Subject(Protocol):
    """A target, as the orchestrator sees it."""

    model: Any
    n_sites: int
    n_observables: int

    def walkers(self, initial: Any, flips: int, rngs: list[np.random.Generator]) -> list[Any]:
        """One walker for each chain."""

    def totals(self, walker: Any) -> np.ndarray:
        """The sums, over the completed steps, that running marginals are made from."""

    def posterior(self, observables: np.ndarray, states: np.ndarray) -> xr.Dataset:
        """The recorded (chain, draw, ...) arrays, with names."""

    def estimates(
        self, batches: Batches, totals: np.ndarray, steps: int, posterior: xr.Dataset
    ) -> pd.DataFrame:
        """A row for each probability, given the chains' `totals` after `steps` in all."""


def subject_of(model: Any) -> Subject:
    if isinstance(model, IsingModel):
        return IsingSubject(model)
    raise InputError(f"model must be an IsingModel, not {type(model).__name__}")


class IsingSubject:
    def __init__(self, model: IsingModel) -> None:
        self.model = model
        self.n_sites = model.n_sites
        self.n_observables = len(model.traits) * (1 if model.edge_weights is None else 2)
        self.graph = site_graph(model)

    def walkers(self, initial: Any, flips: int, rngs: list[np.random.Generator]) -> list[Any]:
        states = starting_states(self.model, "dispersed" if initial is None else initial, rngs)
        return [new_walker(self.model, self.graph, state, flips) for state in states]

    def totals(self, walker: Any) -> np.ndarray:
        return steps_in_state_one(walker)

    def posterior(self, observables: np.ndarray, states: np.ndarray) -> xr.Dataset:
        model, count = self.model, len(self.model.traits)
        traits = np.array([str(trait) for trait in model.traits], dtype=object)
        posterior = xr.Dataset(
            {
                "agreement": ((*DRAWS, "trait"), observables[..., :count]),
                "log_target": (DRAWS, observables[..., -count:] @ model.scale),
            },
            {"trait": traits},
        )
        if model.edge_weights is not None:
            posterior["weighted_agreement"] = ((*DRAWS, "trait"), observables[..., count:])
        if states.shape[-1]:
            posterior["state"] = ((*DRAWS, "site"), (states > 0).astype(np.int8))
            nodes = np.array([str(node) for node in model.nodes[model.sites[1]]], dtype=object)
            posterior.coords["site_node"] = ("site", nodes)
            posterior.coords["site_trait"] = ("site", traits[model.sites[0]])
            posterior.coords["site"] = np.arange(self.n_sites)
        return posterior

    def estimates(
        self, batches: Batches, totals: np.ndarray, steps: int, posterior: xr.Dataset
    ) -> pd.DataFrame:
        probability = (totals - batches.baseline).sum(axis=0) / steps
        share = batches.steps * len(totals) / steps
        table = indicator_diagnostics(probability, batches.means, share)
        return pd.concat([self.model.site_table(), table], axis=1)
