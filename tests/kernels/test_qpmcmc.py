import numpy as np
import pytest
from harness import assert_exact, quiet_sample

import pl_qpmcmc as qm


def mean_and_error(run, name):
    batches = run.sample_stats[name].to_numpy().reshape(40, -1).mean(axis=1)
    return batches.mean(), batches.std(ddof=1) / np.sqrt(len(batches))


@pytest.mark.parametrize("proposals", [3, 4])
def test_the_device_and_the_emulator_agree(proposals):
    """The kernel is approximate, but its misses are too few for a run of this length to show."""
    runs = [
        assert_exact(qm.small_lattice(), qm.QPMCMC(proposals), device=device, steps=10_000)
        for device in ("lightning.qubit", "emulator")
    ]
    assert runs[0].summary["circuits"] > 0
    for name in ("grover_iterations", "shots", "miss_rate"):
        (one, error), (other, other_error) = (mean_and_error(run, name) for run in runs)
        assert abs(one - other) <= 5 * np.hypot(error, other_error)


@pytest.mark.parametrize(
    ("proposals", "published"), [(4, 6.1), (16, 11.6), (64, 25.8), (256, 58.1), (1024, 129)]
)
def test_grover_iterations_are_holbrooks(proposals, published):
    model = qm.square_lattice(20)
    run = quiet_sample(model, qm.QPMCMC(proposals), device="emulator", steps=2000, initial=1)
    found = run.summary["per_step"]
    assert found["grover_iterations"] == pytest.approx(published, rel=0.1)
    assert found["oracle_calls"] == pytest.approx(found["grover_iterations"] + found["shots"])
    assert found["miss_rate"] < 0.03
    assert "missed the optimum" in str(run)
