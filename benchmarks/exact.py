"""The exact solver: its distance from the reference values, and its processor time."""

import json

import networkx as nx
import numpy as np
import pandas as pd
from common import DATA, cpu_seconds, report, salmonella

import pl_qpmcmc as qm


def binary_tree(tips: int) -> qm.IsingModel:
    states = np.random.default_rng(1).integers(2, size=tips).tolist()
    observed = dict(zip(range(tips - 1, 2 * tips - 1), states, strict=True))
    return qm.IsingModel(nx.full_rary_tree(2, 2 * tips - 1), observed, 1.0)


def against_the_reference() -> None:
    reference = json.loads((DATA / "reference" / "salmonella.json").read_text())
    log_z_errors, marginal_errors = [], []
    for trait, known in reference.items():
        model = salmonella(traits=(trait,))
        report(f"Salmonella trait {trait}: fitted J", qm.fit(model).couplings[trait])
        for coupling, expected in known["at_coupling"].items():
            result = qm.exact(model.with_coupling(float(coupling)))
            log_z_errors.append(abs(result.summary["log_z"] - expected["log_z"]))
            if (file := DATA / "reference" / f"salmonella_trait{trait}_J{coupling}.csv").exists():
                table = pd.read_csv(file, index_col="node")["probability"]
                found = result.marginals[trait].rename(int)[table.index]
                marginal_errors.append((found - table).abs().max())
    report("Largest error of log Z", max(log_z_errors), at_most=1e-5)
    report("Largest error of a marginal", max(marginal_errors), at_most=1e-5)


def main() -> None:
    one, every = salmonella(1.0), salmonella(1.0, tuple(map(str, range(1, 15))))
    against_the_reference()  # which also compiles the solver
    report("Salmonella, all marginals: seconds", cpu_seconds(lambda: qm.exact(one)), at_most=5)
    alone, together = cpu_seconds(lambda: qm.fit(one)), cpu_seconds(lambda: qm.fit(every))
    report("Salmonella, fit of one trait: seconds", alone)
    report("Salmonella, fit of 14 traits, over that of one", together / alone)

    small, large = binary_tree(10_000), binary_tree(100_000)
    for_small, for_large = (
        cpu_seconds(lambda: qm.exact(small), 2),
        cpu_seconds(lambda: qm.exact(large)),
    )
    report("Tree of 100,000 tips, all marginals: seconds", for_large, at_most=10)
    report("Tree of 100,000 tips, over one of 10,000", for_large / for_small)

    lattice, results = qm.square_lattice(), []
    seconds = cpu_seconds(lambda: results.append(qm.exact(lattice)))
    report("100 x 100 lattice, all marginals: seconds", seconds)
    print(f"100 x 100 lattice, mean agreement: {results[0].summary['agreement_mean']:.3f}")


if __name__ == "__main__":
    main()
