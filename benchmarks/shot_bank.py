"""The shot bank against a plain loop that calls a QNode once in each step, both on lightning."""

import warnings

import numpy as np
import pennylane as qp
from common import cpu_seconds, peak_gigabytes, report, salmonella

import pl_qpmcmc as qm

PROPOSALS, STEPS, PLAIN_STEPS = 7, 1_000_000, 1000
PLAIN_SHOTS = 16  # enough that a step nearly never needs a second call


def plain_loop(model: qm.IsingModel, steps: int) -> None:
    """QPMCMC2 as one would first write it."""
    rng, labels = np.random.default_rng(1), PROPOSALS + 1
    wires = list(range(1 + PROPOSALS.bit_length()))
    spins, sites = np.array(model.spins[0]), model.sites[1]
    spins[sites] = rng.choice([-1, 1], len(sites))
    neighbours: list[list[int]] = [[] for _ in spins]
    for one, other in model.edges.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)

    @qp.qnode(qp.device("lightning.qubit", wires=wires, seed=1), shots=PLAIN_SHOTS)
    def circuit(weights: np.ndarray) -> object:
        qm.templates.CompactSelection(weights, wires[1:], wires[0])
        return qp.sample(wires=wires)

    for _ in range(steps):
        moves = rng.choice(sites, labels)
        spins[moves[0]] *= -1
        alignments = np.array([spins[site] * spins[neighbours[site]].sum() for site in moves])
        weights = np.exp(-2 * model.scale[0] * (alignments - alignments.min()))
        while not (shots := circuit(weights))[:, 0].any():
            pass
        bits = shots[shots[:, 0].argmax(), 1:]
        spins[moves[int("".join(map(str, bits)), 2)]] *= -1


def main() -> None:
    warnings.simplefilter("ignore", qm.ConvergenceWarning)
    model, runs = salmonella(0.03), []

    def banked(steps: int) -> None:
        options = {"steps": steps, "warmup": 0, "chains": 1, "seed": 1, "progress": False}
        runs.append(qm.sample(model, qm.QPMCMC2(PROPOSALS), device="lightning.qubit", **options))

    banked(10)  # compiles
    plain = PLAIN_STEPS / cpu_seconds(lambda: plain_loop(model, PLAIN_STEPS), repeats=2)
    with_bank = STEPS / cpu_seconds(lambda: banked(STEPS))
    report("Steps a second, a QNode in each step", plain)
    report("Steps a second, with the shot bank", with_bank)
    report("The bank over the plain loop", with_bank / plain, at_least=100)
    report("Steps for each circuit", STEPS / runs[-1].summary["circuits"], at_least=50)
    report("Peak memory, GB", peak_gigabytes(), at_most=1)


if __name__ == "__main__":
    main()
