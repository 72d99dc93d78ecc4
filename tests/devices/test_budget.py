import argparse

import pytest
from harness import check_run, quiet_sample

import pl_qpmcmc as qm
from pl_qpmcmc.cli import estimate_options, main

MODEL, KERNEL = qm.small_lattice(), qm.QPMCMC2(2)


@pytest.fixture
def paid(write_profile):
    return write_profile('[prices]\ncurrency = "EUR"\ntask = 0.3\nshot = 0.001')


def test_a_paid_device_needs_a_budget(paid):
    with pytest.raises(qm.InputError, match="needs a budget"):
        quiet_sample(MODEL, KERNEL, device=paid)
    with pytest.raises(qm.InputError, match="needs a budget"):
        qm.tune(MODEL, qm.QPMCMC2(2, bound="global"), shots_per_step=5, device=paid)


@pytest.mark.parametrize("budget", [-1, float("inf"), "5", True, {"dollars": 5}, {"tasks": -1}])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(qm.InputError, match="budget"):
        quiet_sample(MODEL, KERNEL, budget=budget)


@pytest.mark.parametrize("budget", [{"money": 150}, {"tasks": 90}, {"shots": 100_000}], ids=str)
def test_a_run_stops_before_its_budget_is_exceeded(paid, budget):
    with pytest.warns(qm.DeviceWarning, match="stopped early"):
        run = quiet_sample(
            MODEL, KERNEL, device=paid, budget=budget, steps=10**6, warmup=100, thin=1
        )
    ((kind, most),), summary, price = budget.items(), run.summary, run.summary["price"]
    assert most / 10 < price[kind] <= most
    assert price["money"] == pytest.approx(
        0.3 * summary["circuits"] + 0.001 * summary["shots_measured"]
    )
    assert summary["interrupted"]
    assert summary["stopped"] in str(run)
    assert f"{price['money']:,.2f} EUR" in str(run)


def test_a_budget_that_buys_no_draw_is_an_error(paid):
    with pytest.raises(qm.BudgetSpent, match=r"1\.00 EUR .* 0\.00 is spent"):
        quiet_sample(MODEL, KERNEL, device=paid, budget=1)


def test_gradients_draw_on_the_same_budget(paid):
    summary = quiet_sample(MODEL, KERNEL, device=paid, budget=1e3, steps=100, gradients=2).summary
    assert summary["gradient_cost"]["circuits"] > 0
    assert summary["price"]["tasks"] == summary["circuits"] + summary["gradient_cost"]["circuits"]


@pytest.mark.slow
@pytest.mark.parametrize("correct", [False, True])
def test_the_estimate_is_near_the_bill(paid, correct):
    kernel, options = qm.QPMCMC2(3, correct_noise=correct), {"device": paid, "steps": 10_000}
    found = qm.estimate(MODEL, kernel, seed=2, **options)
    run = quiet_sample(MODEL, kernel, budget=1.5 * found.money, **options)
    check_run(run)
    for name in ("money", "tasks", "shots"):
        assert getattr(found, name) == pytest.approx(run.summary["price"][name], rel=0.2)
    assert (found.steps, found.extrapolated) == (run.summary["steps"], False)


@pytest.mark.slow
def test_an_estimate_for_the_full_circuit_is_scaled_up():
    found = qm.estimate(MODEL, qm.QPMCMC2(7, circuit="full"), device="braket-sv1", seed=1)
    assert found.extrapolated
    assert found.tasks == pytest.approx(found.steps, rel=0.2)


def test_gates_are_priced_in_every_shot(write_profile):
    device = write_profile("[prices]\none_qubit_gate = 1\ntwo_qubit_gate = 100")
    found = qm.estimate(MODEL, qm.QPMCMC2(1), device=device, steps=10, seed=1)
    assert found.money == found.shots * (3 + 2 * 100)  # H, two RY and two CNOT


def test_the_options_of_an_estimate():
    parser = argparse.ArgumentParser()
    estimate_options.add_estimate(parser)

    def estimate(*words):
        return estimate_options.make_estimate(parser.parse_args(words), MODEL, KERNEL)

    assert estimate() is None
    assert "USD" in str(estimate("--device", "ionq-qpu", "--steps", "1e2", "--seed", "1"))
    with pytest.raises(qm.InputError, match="give --device"):
        estimate("--steps", "5")


def test_the_command_line_refuses_a_paid_device_without_a_budget(paid, capsys):
    assert main(["demo", "--device", str(paid)]) == 2
    assert "--budget" in capsys.readouterr().err
