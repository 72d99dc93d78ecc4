"""The exact law of one step, with the selections taken from the circuit's probabilities."""

import itertools

import numpy as np
import pennylane as qp
import pytest
from harness import quiet_sample
from scipy import stats

import pl_qpmcmc as qm
from pl_qpmcmc.templates import AmplifiedSelection


def success_by_label(weights, rounds):
    """For each row of weights, the chance that one shot succeeds with each label."""
    distinct, rows = np.unique(weights.round(15), axis=0, return_inverse=True)
    labels = weights.shape[1]
    wires = range(1, 1 + (labels - 1).bit_length())

    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        AmplifiedSelection(distinct, rounds, wires, 0)
        return qp.probs(wires=[0, *wires])

    return circuit()[:, 2 ** len(wires) :][rows.ravel(), :labels]


def one_step(model, kernel):
    """The chance of each transition within `max_shots`, and of running out, by state."""
    exact = qm.enumerate_states(model)
    masks = np.append(1 << np.arange(model.n_sites)[::-1], 0)
    moves = np.array(list(itertools.product(masks, repeat=kernel.proposals + 1)))
    current = np.repeat(np.arange(len(exact.states)), len(moves))
    moves = np.tile(moves, (len(exact.states), 1))
    offset = current ^ moves[:, 0]
    candidates = offset[:, None] ^ moves

    target = exact.probabilities[candidates]
    bound = exact.probabilities[offset] * np.exp(model.log_bound)
    weights = target / (target.max(axis=1) if kernel.bound == "tight" else bound)[:, None]
    success = success_by_label(np.minimum(weights, 1), kernel.amplify)
    rate = success.sum(axis=1)
    out_of_shots = (1 - rate) ** (kernel.max_shots or np.inf)
    selected = success * ((1 - out_of_shots) / np.maximum(rate, 1e-300))[:, None]

    matrix = np.zeros((len(exact.states),) * 2)
    np.add.at(matrix, (current[:, None], candidates), selected)
    draws = len(masks) ** (kernel.proposals + 1)
    return matrix / draws, np.bincount(current, out_of_shots) / draws, exact.probabilities


KERNELS = [
    qm.QPMCMC2(1, bound="global"),
    qm.QPMCMC2(2),
    qm.QPMCMC2(3, bound="global", max_shots=2),
    qm.QPMCMC2(2, amplify=1, max_shots=3),
]


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_detailed_balance(kernel):
    matrix, staying, law = one_step(qm.small_lattice(0.5), kernel)
    matrix += np.diag(staying)
    flow = law[:, None] * matrix
    assert np.abs(matrix.sum(axis=1) - 1).max() < 1e-12
    assert np.abs(flow - flow.T).max() < 1e-12


@pytest.mark.parametrize(("coupling", "proposals", "error"), [(0.2, 1, 0.14), (0.5, 3, 0.35)])
def test_new_candidates_after_a_failure_would_bias_the_chain(coupling, proposals, error):
    kernel = qm.QPMCMC2(proposals, bound="global", max_shots=1)
    matrix, staying, law = one_step(qm.small_lattice(coupling), kernel)
    stationary = np.linalg.matrix_power(matrix / (1 - staying)[:, None], 2**16)[0]
    assert np.abs(stationary - law).sum() == pytest.approx(error, abs=0.005)


@pytest.mark.parametrize("device", ["lightning.qubit", "emulator"])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_the_compiled_step_has_this_matrix(kernel, device):
    model = qm.small_lattice(0.3)
    matrix, staying, _ = one_step(model, kernel)
    run = quiet_sample(model, kernel, device=device, steps=50_000, thin=1, chains=2)
    path = run.posterior["state"].to_numpy() @ (1 << np.arange(5)[::-1])
    counts = np.zeros_like(matrix)
    np.add.at(counts, (path[:, :-1], path[:, 1:]), 1)
    expected = counts.sum(axis=1, keepdims=True) * (matrix + np.diag(staying))
    assert not counts[expected == 0].any()
    common = expected > 20
    misfit = ((counts - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(misfit, common.sum()) > 1e-6
