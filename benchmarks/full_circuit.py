"""The full circuit on Salmonella, its growth with P, amplification, and the sparse device."""

import time
import warnings

import networkx as nx
import numpy as np
import pennylane as qp
from common import cpu_seconds, peak_gigabytes, report, salmonella

import pl_qpmcmc as qm
from pl_qpmcmc.devices.sparse import SparseDevice
from pl_qpmcmc.templates.base import basic_gates

SPARSE = "qpmcmc.sparse"


class Timed(SparseDevice):
    """Notes when each batch ends. A `qp.Tracker` would take far longer than the circuits do."""

    ends: tuple[float, ...] = ()

    def execute(self, circuits, execution_config=None):
        results = super().execute(circuits, execution_config)
        self.ends += (time.process_time(),)
        return results


def distance_from_formula(model: qm.IsingModel, kernel: qm.QPMCMC2) -> float:
    """Between a step's simulated probabilities and those from the model's log target."""
    template = qm.cost(model, kernel).template()
    step = template.hyperparameters
    moves = [step["offset_move"], *step["proposals"]]
    if step["coset"]:
        moves = moves[:1]
        for column in reversed(step["proposals"]):
            moves += [move ^ column for move in moves]
    flips = np.arange(model.n_sites) == np.array(moves)[:, None]
    offset = np.array(step["state"]) ^ flips[0]
    log_ratios = model.log_target(offset ^ flips) - model.log_target(offset)
    expected = np.exp(log_ratios - model.log_bound) / len(moves)
    tape = qp.tape.QuantumScript([template], [qp.probs(step["success_wire"] + step["label_wires"])])
    (found,) = qp.execute([tape], qp.device(SPARSE), diff_method=None)
    return np.abs(found[len(moves) :] - expected).max()


def steps_at_full_size(model: qm.IsingModel) -> None:
    for circuit in ("full", "full-coset"):
        kernel = qm.QPMCMC2(1023, circuit=circuit)
        device = Timed(seed=1)
        qm.sample(model, kernel, device=device, steps=30, warmup=0, chains=1, seed=1)
        steps = np.diff(device.ends)
        report(f"{circuit}, P = 1023: wires", qm.cost(model, kernel).qubits, at_least=6000)
        report("  CPU seconds a step after the first, mean", steps.sum() / 29, at_most=1)
        report("  CPU seconds of the slowest such circuit", steps.max(), at_most=1)
        report("  distance from the formula", distance_from_formula(model, kernel), at_most=1e-10)
    report("peak memory, GB", peak_gigabytes(), at_most=2)


def growth_with_proposals(model: qm.IsingModel) -> None:
    for circuit, goal in (("full-coset", 10), ("full", 0)):
        few, many = (qm.cost(model, qm.QPMCMC2(p, circuit=circuit)).gates for p in (15, 1023))
        what = f"{circuit}: % more gates at P = 1023 ({many:,}) than at 15 ({few:,})"
        report(what, 100 * (many / few - 1), at_most=goal)


def growth_with_rarity(title: str, models: list, proposals: int, **options: object) -> None:
    """At stationarity the mean of 1/R is L, so the slope of log calls on log L is the exponent."""
    log_bounds = [model.log_bound for model in models]
    print(f"{title}: mean 1/R =", *(f"{bound:,.0f}" for bound in np.exp(log_bounds)))
    for amplify, exponent in ((0, 1), ("auto", 0.5)):
        kernel = qm.QPMCMC2(proposals, circuit="full-coset", amplify=amplify)
        runs = (qm.sample(model, kernel, chains=1, seed=1, **options) for model in models)
        calls = [float(run.sample_stats["oracle_calls"].mean()) for run in runs]
        print(f"  oracle calls a step, amplify={amplify}:", *(f"{call:,.1f}" for call in calls))
        slope = np.polyfit(log_bounds, np.log(calls), 1)[0]
        report(f"  exponent {slope:.3f}, off {exponent} by", abs(slope - exponent), at_most=0.1)


def against_lightning() -> None:
    model = qm.IsingModel(nx.path_graph(6), {0: 1, 5: 0})
    template = qm.cost(model, qm.QPMCMC2(7, circuit="full")).template()
    measured = template.registers["success_wire"] + template.registers["label_wires"]
    tape = qp.tape.QuantumScript(basic_gates([template]), [qp.probs(measured)])
    answers, seconds = [], []
    for name in ("lightning.qubit", SPARSE):
        device = qp.device(name, wires=template.wires)

        def run(device: qp.devices.Device = device) -> np.ndarray:
            return qp.execute([tape], device, diff_method=None)[0]

        answers.append(run())
        seconds.append(cpu_seconds(run, repeats=5))
    what = f"{len(template.wires)} wires: times as fast as lightning.qubit"
    report(what, seconds[0] / seconds[1], at_least=100)
    report("  difference in probabilities", np.abs(answers[0] - answers[1]).max(), at_most=1e-10)


def main() -> None:
    warnings.simplefilter("ignore", qm.ConvergenceWarning)
    model = salmonella()
    steps_at_full_size(model)
    growth_with_proposals(model)
    models = [model.with_coupling(coupling) for coupling in (0.25, 0.35, 0.45, 0.55)]
    growth_with_rarity("Salmonella, emulator", models, 63, device="emulator", steps=200_000)
    models = [qm.small_lattice(coupling) for coupling in (0.4, 0.55, 0.7, 0.85)]
    growth_with_rarity("3 x 3 lattice, gate by gate", models, 7, device=SPARSE, steps=300)
    against_lightning()


if __name__ == "__main__":
    main()
