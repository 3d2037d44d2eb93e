"""A traced function against NumPy's own values, and finite differences of those."""

import math
import threading
from math import exp

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from numpy import zeros

import dalab
from support import LETKF, START, VAR, assert_same, ring, rk4, twin

RANDOM = np.random.default_rng(3)
X = RANDOM.uniform(0.2, 0.9, 24) * RANDOM.choice([-1, 1], 24)
DENSE = RANDOM.normal(size=(24, 24))
SMALL = RANDOM.normal(size=(6, 6))
SPARSE = scipy.sparse.csr_array(np.where(DENSE > -0.8, DENSE, 0))
BAND = scipy.sparse.diags_array([1.0, -2.0, 0.5], offsets=[-1, 0, 1], shape=(24, 24))


def by_slices(x):
    d = np.zeros(len(x))
    d[1:-1] = x[2:] - x[:-2]
    d[::2] *= x[1::2]
    view = d[:4]
    view += 1
    d[-1] = x[0] ** 3
    return d


def by_loop(x):
    d = zeros(24)
    for i in range(24):
        d[i] = max(x[i - 1], 0) * exp(x[i]) + math.sin(min(x[i], x[i - 2], 0.5))
    return d


def by_mask(x):
    y = np.array(x, dtype=float)
    y[y < 0] = 0
    fixed = np.zeros(24)
    fixed[:5] = 1
    y[fixed > 0] *= 3
    return (
        y * x
        + np.asarray(x > 0.5).astype(float)
        + np.sum(x > 0)
        + ((x > 0) | (x > 0.5))
    )


def in_place(x):
    x *= 2
    out = np.empty_like(x)
    np.multiply(x, x[::-1], out=out)
    np.add.at(out, [0, 0, 3], x[:3])
    return np.divide(out, x, out=np.full_like(x, 7.0), where=x > 0)


def laplacian(x):
    q = np.pad(x.reshape(4, 6), 1, mode="wrap") + np.pad(
        x.reshape(4, 6), 1, constant_values=2
    )
    q = q + np.pad(x.reshape(4, 6), 1, mode="edge") * np.pad(
        x.reshape(4, 6), 1, "reflect"
    )
    return (q[2:, 1:-1] + q[:-2, 1:-1] * q[1:-1, 2:] + q[1:-1, :-2]).ravel()


FUNCTIONS = {
    "slices": by_slices,
    "loop": by_loop,
    "mask": by_mask,
    "in place": in_place,
    "pad": laplacian,
    "roll": lambda x: np.roll(x.reshape(4, 6), (1, -2), (0, 1)).T.reshape(-1) * x,
    "join": lambda x: (
        np.concatenate([x[3:], [1.0], np.hstack((x[0], 2 * x[1]))]) * np.flip(x)
    ),
    "stack": lambda x: np.stack(np.split(x, 2), 1).flatten() * np.r_[x[1:], 0],
    "array": lambda x: np.array([x[:12] * x[12:], np.ones(12)]).ravel(),
    "where": lambda x: np.where((x > 0) & ~(x > 0.7), np.sqrt(x), x**2),
    "select": lambda x: np.select([x < -0.5, x < 0.5], [x**2, -x], np.exp(x)),
    "extremes": lambda x: (
        np.maximum(x, x[::-1]) + np.minimum(0.1, x) + np.clip(x, -0.5, 0.5)
    ),
    "scalars": lambda x: (
        np.clip(x[0], 0, 1) + np.where(x[1] > 0, x[2], 1) * np.exp(x[3]) * x
    ),
    "sums": lambda x: (
        x * x.sum() + np.mean(x**2) + np.cumsum(x) + x.max() + np.prod(x[:3])
    ),
    "axes": lambda x: (
        x.reshape(4, 6) * x.reshape(4, 6).mean(0, keepdims=True)
    ).ravel(),
    "spread": lambda x: (
        x / np.linalg.norm(x) + np.std(x) + np.var(x) + x @ x + x.dot(X)
    ),
    "dense": lambda x: np.tanh(DENSE @ x) + x @ DENSE + np.dot(DENSE, x) + DENSE.dot(x),
    "small": lambda x: (
        (x.reshape(4, 6) @ SMALL).ravel() * (SMALL @ x.reshape(6, 4)).ravel()
    ),
    "sparse": lambda x: SPARSE @ x * (x @ SPARSE) + BAND.dot(x**2),
    "solve": lambda x: np.linalg.solve(DENSE, x**2),
    "einsum": lambda x: np.einsum("ij,j->i", DENSE, x) + np.outer(x[:4], x[:6]).ravel(),
    "differences": lambda x: (
        np.gradient(x**2, 0.5)
        + np.diff(x, append=0)
        + np.convolve(x, [1, 2, 4], "same")
    ),
    "interp": lambda x: np.interp(x, [-0.5, 0, 0.1, 0.6], [1, 3, 2, 5]),
    "division": lambda x: (
        x % 0.3 + x % -0.3 + x // 0.3 + np.fmod(x, 0.3) + 1 / x + 2**x
    ),
    "steps": lambda x: (
        np.sign(x) * np.heaviside(x, 0.5) * abs(x) + np.rint(3 * x) + np.floor(x)
    ),
    "special": lambda x: (
        scipy.special.erf(x) + scipy.special.expit(x) + np.logaddexp(x, 0)
    ),
    "two": lambda x: (
        np.arctan2(x, x[::-1]) + np.hypot(x, 2) + abs(x) ** x[::-1] + np.deg2rad(x)
    ),
    **{
        name: lambda x, name=name: getattr(np, name)(abs(x))
        for name in "cbrt exp2 expm1 log log2 log10 log1p cos tan arcsin arccos arctan sinh "
        "cosh arcsinh arctanh square reciprocal".split()
    },
}


def jacobian_of(function, x):
    with np.errstate(invalid="ignore"):
        return (
            np.array([function(x + e) - function(x - e) for e in 1e-6 * np.eye(len(x))])
            / 2e-6
        )


@pytest.mark.parametrize("path", ["compiled", "tape"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_derivatives(name, path):
    function = FUNCTIONS[name]
    model = dalab.model(function, initial=X, step=True)
    runs = dalab.Dynamics({"plugin": model, "derivatives": path})
    x = X[::-1] * 0.97
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(
            runs.forecast(x, duration=1), function(x.copy()), 1e-11
        )
    right = jacobian_of(function, x)
    np.testing.assert_allclose(
        runs.tangent(x, np.eye(24), duration=1), right, 1e-6, 1e-6
    )
    np.testing.assert_allclose(
        runs.adjoint(x, np.eye(24), duration=1), right.T, 1e-6, 1e-6
    )


def test_it_is_the_built_in_model_to_every_method():
    methods = [
        LETKF,
        VAR,
        {"plugin": "ekf"},
        {"plugin": "ienks", "members": 14, "window": 2},
    ]
    experiment = twin(*methods)
    experiment["model"] |= {
        "forcing": 7.5,
        "estimate": {"forcing": {"mean": 7, "std": 1}},
    }
    assert_same(dalab.run(experiment, model=ring), dalab.run(experiment), 1e-6)


def test_it_runs_without_python():
    calls = []

    @dalab.model(initial=START, dt=0.05, ring=True)
    def counted(x):
        calls.append(threading.get_ident())
        return ring(x)

    dalab.run(twin(LETKF, VAR), model=counted)
    short = len(calls)
    dalab.run(twin(LETKF, VAR), model=counted, set={"time.cycles": 200})
    assert len(calls) == 2 * short < 200


def test_it_runs_without_a_compiler(monkeypatch):
    compiled = dalab.run(twin(LETKF, VAR), model=ring)
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(dalab.DalabWarning, match="needs a compiler"):
        assert_same(dalab.run(twin(LETKF, VAR), model=ring), compiled)


def test_time_parameters_and_named_variables():
    def rate(x, t):
        return np.r_[-2.5 * x[0] * x[1] + np.sin(t), x[0] - x[1:] ** 2]

    def each(b, a, t, k=1, steps=3):
        assert isinstance(steps, int)
        return {"b": a - b**2, "a": -k * a * b[0] + np.sin(t)}

    def whole(time, state, k=1.0):
        a, _ = state
        return -k * a * state.b[0] + math.sin(time), a - state["b"] ** 2

    x = np.array([1.0, 2.0, 3.0])
    right = rk4(rate, rk4(rate, x, 2.0, 0.1), 2.1, 0.1)
    for function in (each, whole):
        model = dalab.model(function, initial={"a": 1.0, "b": [2.0, 3.0]}, dt=0.1)
        found = dalab.forecast({"plugin": model, "k": 2.5}, duration=0.2, time=2.0)
        np.testing.assert_allclose(found, right, 1e-14)


def test_a_blown_up_value_is_not_hidden():
    for function in (
        lambda x: np.maximum(0, np.log(x)),
        lambda x: np.minimum(x, np.log(x)),
    ):
        model = dalab.model(function, initial=[2.0], step=True)
        assert np.isnan(dalab.forecast(model, [-1.0], duration=1)).all()


def test_numpy_is_left_as_it_was():
    before = np.zeros, np.asarray, math.exp, zeros, set(globals())
    dalab.Dynamics(dalab.model(by_loop, initial=X, step=True))
    assert before == (np.zeros, np.asarray, math.exp, zeros, set(globals()))


def test_a_grid_with_land_and_levels():
    sea = np.ones((3, 4), bool)
    sea[1, 2] = False
    grid = dalab.Grid(spacing=(2.0, 5.0), first=1.0, levels=[0, 10], mask=sea)
    start = np.where(sea, np.arange(24.0).reshape(2, 3, 4), -1.0)

    @dalab.model(initial={"q": start}, step=True, grid=grid, units="K")
    def shift(q):
        return np.roll(q, 1, axis=-1)

    experiment = {
        "time": {"interval": 1, "cycles": 1},
        "truth": {},
        "method": {"plugin": "free"},
    }
    truth = dalab.run(experiment, model=shift).runs["free"].truth_q[0, -1]
    np.testing.assert_array_equal(truth, np.where(sea, np.roll(start, 1, -1), np.nan))
    assert truth.x.values.tolist() == [1, 3, 5, 7] and truth.y.values.tolist() == [
        1,
        6,
        11,
    ]
    assert truth.units == "K"


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.filterwarnings("ignore:.*trace=False")
def test_noise_has_its_moments_and_the_same_draws_on_either_path(trace):
    def draws(x, noise):
        counts = noise.poisson(4 + 0 * x[:2])
        return [
            noise.normal(1, 2),
            noise.uniform(1, 3),
            *counts,
            noise.binomial(10 + 0 * x[0], 0.3),
        ]

    def members(trace):
        model = dalab.model(draws, initial=np.zeros(5), step=True, trace=trace)
        free = {"plugin": "free", "members": 4000}
        results = dalab.run(
            {"time": {"interval": 1, "cycles": 1}, "method": free}, model=model
        )
        return results.runs["free"].final_ensemble.values[0]

    found = members(trace)
    np.testing.assert_allclose(found.mean(0), [1, 2, 4, 4, 3], atol=0.12)
    np.testing.assert_allclose(
        np.cov(found.T), np.diag([4, 1 / 3, 4, 4, 2.1]), atol=0.3
    )
    np.testing.assert_allclose(found, members(True), 1e-14)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x + np.random.normal(), "another result each time"),
        (lambda x: x[1:], r"returns the shape \(11,\)"),
        (lambda x: None, "returns nothing"),
        (lambda x: x * 1j, "real numbers"),
        (lambda x, scheme=1.0: x, "'scheme' is a key of dalab's own"),
        (lambda x, y: x, "the time is called `t`"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(dalab.InputError, match=message):
        dalab.run(
            twin(), model=dalab.model(function, initial=START, dt=0.05, ring=True)
        )
