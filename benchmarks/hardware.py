"""What 100,000 Salmonella steps at P = 3 ask of a device. No provider is contacted."""

import warnings

from common import report, salmonella

import pl_qpmcmc as qm

LENGTHS = {"steps": 25_000, "warmup": 0, "chains": 4, "seed": 1}


def report_counts(where: str, circuits: int, round_trips: int) -> None:
    report(f"Circuits, {where}", circuits, at_most=500)
    report(f"Round trips, {where}", round_trips, at_most=50)


def main() -> None:
    warnings.simplefilter("ignore", qm.ConvergenceWarning)
    model, kernel = salmonella(0.03), qm.QPMCMC2(3)
    for device in ("lightning", "noisy"):
        summary = qm.sample(model, kernel, device=device, progress=False, **LENGTHS).summary
        report_counts(f"run on {device}", summary["circuits"], summary["round_trips"])
    for device in ("ionq-simulator", "ionq-qpu", "braket-sv1", "braket-qpu"):
        found = qm.estimate(model, kernel, device=device, **LENGTHS)
        report_counts(f"dry run for {device}", found.tasks, found.round_trips)
        if found.money:
            report(f"Price in {found.currency}, dry run for {device}", found.money)


if __name__ == "__main__":
    main()
