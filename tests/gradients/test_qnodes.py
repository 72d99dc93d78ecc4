"""The QNodes of a step, against differences of the model's own log target."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_qpmcmc as qm

METHODS = [
    ("default.qubit", "backprop"),
    ("default.qubit", "adjoint"),
    ("lightning.qubit", "adjoint"),
    ("qpmcmc.sparse", "parameter-shift"),
]
KERNELS = [qm.QPMCMC2(2, bound=bound, amplify=k) for bound in ("tight", "global") for k in (0, 1)]


def power(inverse_length, gamma):
    return inverse_length**gamma


# For each way to state a coupling: a point, and the QNode's arguments there.
FORMS = {
    "one": ([0.3], lambda x: (x[0],)),
    "per trait": ([0.3, 0.2], lambda x: (x,)),
    "per edge": (np.linspace(0.1, 0.4, 8) ** 1.3, lambda x: (1.0, x)),
    "beta and gamma": ([0.3, 0.7], lambda x: (qm.LengthCoupling(x[0], x[1]),)),
    "own f": ([0.3, 0.1, 0.7], lambda x: (qm.LengthCoupling(x[:2], x[2], f=power),)),
}


def closed_form(model, kernel, step, arguments):
    """The success probability, and then the selection probabilities."""
    if len(arguments) == 2:
        model = model.with_coupling(1.0)
        model.edge_weights = arguments[1]
    else:
        model = model.with_coupling(arguments[0])
    ratios = model.log_target(step.candidates) - model.log_target(step.offset)
    bound = ratios.max() if kernel.bound == "tight" else kernel.flips * model.log_bound
    weights = np.exp(ratios - bound)
    angle = (2 * kernel.amplify + 1) * np.arcsin(min(1, np.sqrt(weights.mean())))
    return np.append(np.sin(angle) ** 2, weights / weights.sum())


def expected(model, kernel, step, point, arguments):
    """The closed form and its Jacobian, by differences that stay at or above the point."""
    point, h = np.array(point), 1e-5

    def at(x):
        return closed_form(model, kernel, step, arguments(x))

    moves = h * np.eye(len(point))
    columns = [(4 * at(point + d) - at(point + 2 * d) - 3 * at(point)) / (2 * h) for d in moves]
    return at(point), np.array(columns).T


def by_autograd(function, point):
    point = qp.numpy.array(point)
    return function(point), qp.jacobian(function)(point)


def by_jax(function, point, wrap=lambda function: function):
    jax = pytest.importorskip("jax")
    with jax.experimental.enable_x64():
        point = jax.numpy.array(point)
        return np.array(wrap(function)(point)), np.array(wrap(jax.jacobian(function))(point))


def by_jitted_jax(function, point):
    return by_jax(function, point, pytest.importorskip("jax").jit)


def by_torch(function, point):
    torch = pytest.importorskip("torch")
    point = torch.tensor(point, dtype=torch.float64, requires_grad=True)
    return function(point).detach(), torch.autograd.functional.jacobian(function, point)


def measured(step, point, arguments, device, method, differentiate=by_autograd, shots=None):
    makers = (step.success_qnode, step.selection_qnode)
    nodes = [make(device, diff_method=method, shots=shots) for make in makers]
    assert all(isinstance(node, qp.QNode) for node in nodes)
    found = [differentiate(lambda x, node=node: node(*arguments(x)), point) for node in nodes]
    values, jacobians = zip(*found, strict=True)
    return np.hstack(values), np.vstack(jacobians)


def check(model, kernel, form, *how, seed=3):
    step = qm.StepCircuit(model, kernel, seed=seed)
    value, jacobian = measured(step, *form, *how)
    true_value, true_jacobian = expected(model, kernel, step, *form)
    assert np.abs(true_jacobian[0]).max() > 0.01
    np.testing.assert_allclose(value, true_value, atol=1e-12)
    np.testing.assert_allclose(jacobian, true_jacobian, atol=1e-6, rtol=1e-5)
    return step


@pytest.mark.parametrize(("device", "method"), METHODS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_method(two_traits, kernel, device, method):
    check(two_traits, kernel, FORMS["per trait"], device, method)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("bound", ["tight", "global"])
def test_every_form_of_coupling(two_traits, form, bound):
    check(two_traits, qm.QPMCMC2(4, bound=bound, flips=2), FORMS[form], "default.qubit", "best")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("differentiate", "kernel", "form", "how"),
    [
        *(
            (by_torch, *case)
            for case in zip([*KERNELS, KERNELS[3]], FORMS, METHODS * 2, strict=False)
        ),
        (by_jax, KERNELS[2], "beta and gamma", METHODS[2]),
        (by_jitted_jax, KERNELS[3], "per edge", METHODS[3]),
    ],
)
def test_other_frameworks(two_traits, differentiate, kernel, form, how):
    check(two_traits, kernel, FORMS[form], *how, differentiate)


@pytest.mark.slow
@pytest.mark.parametrize("differentiate", [by_jitted_jax, by_torch])
def test_other_frameworks_at_weight_one(two_traits, differentiate):
    check(two_traits, KERNELS[0], ([0.0], FORMS["one"][1]), *METHODS[0], differentiate)


@pytest.mark.parametrize("kernel", [KERNELS[0], pytest.param(KERNELS[3], marks=pytest.mark.slow)])
def test_parameter_shift_with_shots(two_traits, kernel):
    step, form = qm.StepCircuit(two_traits, kernel, seed=3), ([0.15], FORMS["one"][1])
    runs = [
        measured(step, *form, "qpmcmc.sparse", "parameter-shift", shots=4000)[1] for _ in range(10)
    ]
    error = np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    truth = expected(two_traits, kernel, step, *form)[1]
    assert 0 < error[0] < abs(truth[0]) / 10
    assert np.all(np.abs(np.mean(runs, axis=0) - truth) <= 7 * error)


@pytest.mark.parametrize(("kernel", "how"), list(zip(KERNELS, METHODS, strict=True)))
def test_at_zero_coupling_every_weight_is_one_and_the_gradient_is_right(two_traits, kernel, how):
    step = check(two_traits, kernel, ([0.0], FORMS["one"][1]), *how)
    np.testing.assert_array_equal(step.weights(0.0), 1)


def test_candidates_that_tie_at_weight_one_keep_their_own_gradients(two_traits):
    kernel, form = qm.QPMCMC2(7), (np.full(8, 0.1), FORMS["per edge"][1])
    drawn = (qm.StepCircuit(two_traits, kernel, seed=seed) for seed in range(100))
    step = next(s for s in drawn if len(np.unique(s.candidates[s.weights(0.1) == 1], axis=0)) > 1)
    jacobian = measured(step, *form, *METHODS[0])[1]
    assert np.isfinite(jacobian).all()
    np.testing.assert_allclose(
        jacobian[1:], expected(two_traits, kernel, step, *form)[1][1:], atol=1e-6
    )


@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(1, 3), st.floats(0, 2))
def test_weights_are_the_targets_ratios(two_traits, seed, proposals, flips, coupling):
    model = two_traits.with_coupling(qm.LengthCoupling(coupling))
    state = np.random.default_rng(seed).integers(2, size=model.n_sites)
    kernel = qm.QPMCMC2(proposals, bound="global", flips=flips)
    step = qm.StepCircuit(model, kernel, state=state, seed=seed)
    np.testing.assert_array_equal(step.candidates[0], state)
    assert (step.candidates != step.offset).sum(axis=1).max() <= flips
    ratios = model.log_target(step.candidates) - model.log_target(step.offset)
    np.testing.assert_allclose(step.weights(coupling), np.exp(ratios - flips * model.log_bound))


def test_a_device_with_its_own_wire_labels(two_traits):
    step = qm.StepCircuit(two_traits, qm.QPMCMC2(3), seed=1)
    node = step.success_qnode(qp.device("default.qubit", wires=["s", "p", "q", "spare"]))
    assert node(0.3) == pytest.approx(step.weights(0.3).mean())


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda model: qm.StepCircuit(model, qm.Metropolis()), "only QPMCMC2"),
        (lambda model: qm.StepCircuit(model, qm.QPMCMC2(amplify="auto")), "number of rounds"),
        (lambda model: qm.StepCircuit(model, state=[0, 1]), "each of the 7 sites"),
        (lambda model: qm.StepCircuit(model).weights(np.ones(8)), "goes in edge_weights"),
        (lambda model: qm.StepCircuit(model).weights(1, [1, 2]), r"shape \(8,\)"),
        (lambda model: qm.StepCircuit(model).weights({"a": 1}), "a number or an array"),
        (lambda model: qm.StepCircuit(model).success_qnode()(np.nan), "finite"),
        (lambda model: qm.StepCircuit(model).success_qnode()(-0.1), "at least 0"),
        (lambda model: qm.StepCircuit(model).success_qnode("emulator"), "closed form"),
        (
            lambda model: qm.StepCircuit(model, KERNELS[2], seed=3).selection_qnode(shots=9)(9.0),
            "no shot succeeded",
        ),
    ],
)
def test_refusals(two_traits, use, message):
    with pytest.raises(qm.InputError, match=message):
        use(two_traits)
