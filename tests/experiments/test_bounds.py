import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_qpmcmc as qm
from pl_qpmcmc.experiments import mean_rate_bound, rate_bound, rate_moments, rate_variance_bound

ROUNDING = 1 + 1e-12


def moves(model):
    return [*range(model.n_sites), None]


def moved(state, site):
    return np.asarray(state) ^ (np.arange(len(state)) == site)


def every_candidate_list(model, state, flipped, proposals):
    """The weights of each equally likely list of candidates, straight from the log target."""
    offset = moved(state, flipped)
    around = [moved(offset, move) for move in moves(model)]
    lists = [[state, *chosen] for chosen in itertools.product(around, repeat=proposals)]
    return np.exp(model.log_target(lists) - model.log_target(offset) - model.log_bound)


@st.composite
def steps(draw):
    """A small model with several traits and missing data, a state, and the move to the offset."""
    nodes, traits = draw(st.integers(2, 6)), draw(st.integers(1, 2))
    graph = nx.gnp_random_graph(nodes, 0.6, seed=draw(st.integers(0, 999)))
    row = st.lists(st.sampled_from([0, 1, None]), min_size=traits, max_size=traits)
    rows = [[1] * traits, *draw(st.lists(row, max_size=nodes - 2))]
    observed = pd.DataFrame(rows, columns=list("ab")[:traits], dtype=float)
    model = qm.IsingModel(graph, observed, draw(st.floats(0, 1.5)))
    state = draw(st.lists(st.integers(0, 1), min_size=model.n_sites, max_size=model.n_sites))
    return model, state, draw(st.sampled_from(moves(model)))


@given(steps(), st.integers(1, 3))
def test_bounds_and_moments_agree_with_every_list_of_candidates(step, proposals):
    rates = every_candidate_list(*step, proposals).mean(axis=1)
    assert rate_moments(*step, proposals=proposals) == pytest.approx((rates.mean(), rates.var()))
    assert rate_bound(step[0]) <= rates.min() * ROUNDING
    assert mean_rate_bound(*step, proposals=proposals) <= rates.mean() * ROUNDING
    assert rates.var() <= rate_variance_bound(proposals)


def test_moments_take_any_couplings():
    model = qm.IsingModel(nx.path_graph(4), {0: 1}, {(0, 1): 0.2, (1, 2): 0.9, (2, 3): 0.4})
    rates = every_candidate_list(model, [1, 0, 0], 1, 2).mean(axis=1)
    found = rate_moments(model, [1, 0, 0], 1, proposals=2)
    assert found == pytest.approx((rates.mean(), rates.var()))


def test_the_first_theorem_is_approached():
    model, state = qm.IsingModel(nx.cycle_graph(4), {0: 1}, 0.4), [0, 1, 1]
    assert every_candidate_list(model, state, 0, 2).mean(axis=1).min() == pytest.approx(
        rate_bound(model)
    )


def test_the_printed_bound_is_the_papers_formula():
    model, state, proposals = qm.square_lattice(2, 0.3, traits=2), [1, 0, 0, 1, 1, 1, 0, 1], 4
    sites, degree, epsilon_1, epsilon_2 = 8, 4, 1 / 5, 8 / 4
    first = np.exp(model.log_target(state)) ** (-4 / sites)
    first *= np.exp(-2 * 0.3 * degree * (1 + epsilon_2 + 4 / sites))
    current = every_candidate_list(model, state, 3, 1)[0, 0]
    found = mean_rate_bound(model, state, 3, proposals=proposals, as_printed=True)
    assert found == pytest.approx(first * (1 - epsilon_1) + current * epsilon_1)


def test_the_second_theorem_fails_as_printed_on_a_ring():
    step = qm.IsingModel(nx.cycle_graph(8), {0: 1}, 0.03), [0, 1, 0, 1, 0, 1, 0], 3
    mean = every_candidate_list(*step, 3).mean()
    assert mean_rate_bound(*step, proposals=3) < mean
    assert mean_rate_bound(*step, proposals=3, as_printed=True) > mean * 1.001


def test_the_mean_is_that_of_the_circuits():
    step = qm.small_lattice(), [1, 0, 0, 1, 0], 2

    @qp.qnode(qp.device("default.qubit"))
    def success(weights):
        qm.templates.CompactSelection(weights, label_wires=[0, 1], success_wire=2)
        return qp.probs(wires=2)

    rates = success(every_candidate_list(*step, 2))[:, 1]
    assert rate_moments(*step, proposals=2) == pytest.approx((rates.mean(), rates.var()))


@pytest.mark.parametrize(
    "device", ["emulator", pytest.param("lightning.qubit", marks=pytest.mark.slow)]
)
def test_measured_rates_match_the_mean_and_respect_the_bounds(device):
    model, chains = qm.small_lattice(), 16
    law = qm.enumerate_states(model)

    def stationary_mean(rate):
        by_state = [np.mean([rate(state, move) for move in moves(model)]) for state in law.states]
        return law.probabilities @ by_state

    exact = stationary_mean(lambda *step: rate_moments(model, *step, proposals=3)[0])
    bound = stationary_mean(lambda *step: mean_rate_bound(model, *step, proposals=3))
    kernel = qm.QPMCMC2(3, bound="global", max_shots=1)
    run = qm.sample(model, kernel, device=device, steps=20_000, thin=20, chains=chains, seed=1)
    measured = run.sample_stats["success_rate"].to_numpy().mean(axis=1)
    assert abs(measured.mean() - exact) < 5 * measured.std(ddof=1) / np.sqrt(chains)
    assert rate_bound(model) < bound < measured.min()


@pytest.mark.parametrize(
    ("state", "flipped", "proposals", "cause"),
    [
        ([0] * 4, 0, 1, "each of the 5 sites"),
        ([-1] * 5, 0, 1, "0 or 1"),
        ([0] * 5, 5, 1, "flipped"),
        ([0] * 5, -1, 1, "flipped"),
        ([0] * 5, 0, 0, "proposals"),
    ],
)
@pytest.mark.parametrize("function", [mean_rate_bound, rate_moments])
def test_bad_steps_are_refused(function, state, flipped, proposals, cause):
    with pytest.raises(qm.InputError, match=cause):
        function(qm.small_lattice(), state, flipped, proposals=proposals)


def test_models_outside_the_theorems_are_refused():
    with pytest.raises(qm.InputError, match="one coupling"):
        mean_rate_bound(qm.square_lattice(1, [0.1, 0.2], traits=2), [0, 0], 0, proposals=1)
    with pytest.raises(qm.InputError, match="IsingModel"):
        rate_bound(nx.path_graph(2))
