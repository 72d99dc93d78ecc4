"""The stochastic fit: against the exact one on Salmonella, and the coverage of its intervals.

Give `salmonella` or `coverage` to run that part alone.
"""

import math
import sys
import time
import warnings

import networkx as nx
import numpy as np
from common import report, salmonella

import pl_qpmcmc as qm

COUPLINGS, NETWORKS_EACH, TRAITS = (0.7, 1.0, 1.3), 7, 10
LEVEL = 0.95


def on_salmonella() -> None:
    model = salmonella()
    for seed in (1, 2, 3):
        began = time.process_time()
        with warnings.catch_warnings(action="ignore", category=qm.ConvergenceWarning):
            found = qm.fit(model, method="stochastic", seed=seed).summary["1"]
        error = abs(found["coupling"] - 1.009)
        report(f"Salmonella trait 1, seed {seed}: distance of J from 1.009", error, at_most=0.1)
        print(
            "  J = {coupling:.3f} +/- {coupling_mcse:.3f} ({interval[0]:.3f} to {interval[1]:.3f}),"
            " log likelihood {log_likelihood:.1f} +/- {log_likelihood_mcse:.1f},"
            " {cost[steps]:,} steps,".format(**found),
            f"{time.process_time() - began:.0f} s. {found['message']}",
        )


def coverage() -> None:
    """The networks are narrow enough to eliminate, so the exact intervals are there to compare."""
    covered: dict[str, list[bool]] = {"stochastic": [], "exact": []}
    converged = []
    for seed, truth in enumerate(COUPLINGS * NETWORKS_EACH):
        data = qm.simulate(60, reticulations=20, traits=TRAITS, coupling=truth, seed=seed)
        assert not nx.is_planar(data.graph)
        model = qm.IsingModel(data.graph, data.observed)
        for method, hits in covered.items():
            fitted = qm.fit(model, method=method, level=LEVEL, kernel=qm.Metropolis(), seed=seed)
            for found in fitted.summary.values():
                low, high = found["interval"]
                hits.append(low <= truth and (high is None or truth <= high))
                converged += [found["converged"]] if method == "stochastic" else []
        so_far = ", ".join(f"{method} {sum(hits)}/{len(hits)}" for method, hits in covered.items())
        print(f"  covered after network {seed + 1}: {so_far}", flush=True)
    for method, hits in covered.items():
        least = LEVEL - 3 * math.sqrt(LEVEL * (1 - LEVEL) / len(hits))
        what = f"Coverage of {len(hits)} {method} {LEVEL:.0%} intervals, non-planar networks"
        report(what, float(np.mean(hits)), at_least=round(least, 3))
    report("Share of the stochastic fits that converged", float(np.mean(converged)))


if __name__ == "__main__":
    parts = {"salmonella": on_salmonella, "coverage": coverage}
    for name in sys.argv[1:] or parts:
        parts[name]()
