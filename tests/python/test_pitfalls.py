"""Models and data that could be misread in silence: each is right, or is refused."""

import collections

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dalab

pytestmark = pytest.mark.filterwarnings("ignore:.*so it runs in Python")


def step_of(function, initial, **settings):
    return dalab.model(function, initial=initial, step=True, **settings)


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("reduce", [np.max, np.mean, np.min])
@pytest.mark.parametrize("high", [0, 5])
def test_a_test_of_one_member_is_not_one_of_all(reduce, high, trace):
    def capped(x):
        return x / 2 if reduce(x) > 50 else x + 1

    members = np.ones((8, 3))
    members[high] = 60
    found = dalab.forecast(
        step_of(capped, np.ones(3), trace=trace), members, duration=1
    )
    np.testing.assert_array_equal(found, [capped(member) for member in members])


def test_a_large_variable_does_not_hide_a_mean_across_members():
    model = step_of(
        lambda n, q: (n, 0 * q + q.mean()),
        {"n": [1e12] * 2, "q": [1e-4] * 2},
        trace=False,
    )
    members = np.array([[1e12, 1e12, k * 1e-4, k * 3e-4] for k in (1, 2, 3)])
    np.testing.assert_allclose(
        dalab.forecast(model, members, duration=1)[:, 2], [2e-4, 4e-4, 6e-4]
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: 0 * x + ((t >= 1e7) + (t >= 2e7)),
        lambda x: np.asarray(x > 1e7, float) + np.asarray(x > 2e7, float),
        lambda x: 1.0 * (np.array([True, False]) + (x > 1e7)),
        lambda x: 1.0 * ((x > 1e7) * (x < 9e7) + (x > 2e7)),
        lambda x: 1.0 * (np.maximum(x > 1e7, x < -9e7) + (x > 2e7)),
        lambda x: (x > 1e7).astype(float) + (x > 2e7),
        lambda x: np.nan_to_num(np.log(2e7 - x)),
    ],
)
def test_conditions_add_as_numpy_adds_them_far_from_the_trial_states(function):
    far = np.array([3e7, 3e7])
    found = dalab.Dynamics(step_of(function, np.ones(2))).forecast(
        far, duration=1, time=3e7
    )
    with np.errstate(all="ignore"):
        right = (
            function(far, 3e7) if function.__code__.co_argcount == 2 else function(far)
        )
    np.testing.assert_array_equal(found, right)


def test_named_results_go_by_their_names():
    start = {"a": 1.0, "b": 2.0}
    pair = collections.namedtuple("pair", "b a")
    for function in (
        lambda a, b: pair(10 * b, a),
        lambda a, b: dalab.State({"b": 10 * b, "a": a}),
    ):
        assert dalab.forecast(step_of(function, start), duration=1).tolist() == [1, 20]
    with pytest.raises(dalab.InputError, match="another order"):
        dalab.forecast(step_of(lambda b, a: (10 * b, a), start), duration=1)


def test_a_draw_that_rarely_matters_is_refused():
    with pytest.raises(dalab.InputError, match="draws random numbers"):
        dalab.forecast(
            step_of(lambda x: x + (np.random.rand() < 1e-9), [0.0]), duration=1
        )


def test_a_tangent_by_hand_is_checked_after_the_start_too():
    model = step_of(lambda x, t: np.sin(t) * x, [1.0], tangent=lambda x, dx: 0 * dx)
    with pytest.warns(dalab.DalabWarning, match="disagrees with finite differences"):
        dalab.forecast(model, duration=1)


def test_derivatives_that_a_library_cannot_see_get_a_warning():
    import jax

    with pytest.warns(dalab.DalabWarning, match="hides a part of its work from JAX"):
        dalab.forecast(
            step_of(lambda x: jax.numpy.sin(x) * jax.lax.stop_gradient(x), [1.0, 2.0]),
            duration=1,
        )


def test_the_two_halves_of_an_upwind_flux_have_the_slope_one_at_rest():
    model = step_of(lambda u: np.maximum(u, 0) + np.minimum(u, 0), [1.0, 2.0])
    assert dalab.tangent(model, [0.0, 0.0], [1.0, 1.0], duration=1).tolist() == [1, 1]


def test_a_model_is_tried_at_the_time_of_its_start():
    assert (
        dalab.forecast(step_of(lambda x, t: x + 1 / t, [0.0]), time=4, duration=1)
        == 0.25
    )


def test_a_list_of_mixed_numbers_stays_real():
    def halved(x, k=(1, 3.0)):
        rates = np.array(k)
        rates[1] *= 0.5
        return rates * x

    assert dalab.forecast(step_of(halved, [1.0, 1.0]), duration=1).tolist() == [1, 1.5]


STILL = step_of(lambda x: x, np.zeros((3, 5)), grid=dalab.Grid())
FIELD = np.arange(15.0).reshape(3, 5)


def run_still(model=STILL, **parts):
    return (
        dalab.run(
            {
                "model": model,
                "time": {"interval": 1, "cycles": 2},
                "method": {"plugin": "ekf"},
            }
            | parts
        )
        .runs["ekf"]
        .isel(repeat=0)
    )


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize("absent", [(0, 0), (slice(None), 0)])
def test_a_list_of_errors_stays_with_its_columns_whatever_is_missing(absent):
    values = np.ones((2, 3))
    values[absent] = np.nan
    group = {"data": values, "index": [4, 2, 9], "error_std": [1.0, 2.0, 3.0]}
    variance = run_still(observations=group).analysis_variance.values[-1, [4, 2, 9]]
    counts = np.isfinite(values).sum(axis=0)
    np.testing.assert_allclose(variance, 1 / (1 + counts / np.array([1, 4, 9])))


def test_a_series_as_a_mean_goes_by_its_labels():
    model = step_of(lambda a, b: (a, b), {"a": 0.0, "b": 0.0})
    run = run_still(model, prior={"mean": pd.Series({"b": 5.0, "a": 7.0})})
    assert run.analysis_mean.values[0].tolist() == [7, 5]


def test_a_field_in_the_models_shape_is_one_state():
    np.testing.assert_array_equal(
        run_still(prior=FIELD).analysis_mean[0], FIELD.ravel()
    )


def test_a_selection_of_a_run_observes_the_values_that_it_has():
    some = run_still(prior=FIELD).analysis_mean.isel(state=[10, 3]).rename("value")
    run = run_still(
        observations={"data": some.reset_coords(drop=True), "error_std": 1e-4}
    )
    np.testing.assert_allclose(run.analysis_mean[-1, [0, 3, 10]], [0, 3, 10], atol=1e-6)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"prior": {"mean": np.ma.masked_equal(FIELD, 3)}}, "masked"),
        ({"prior": {"mean": FIELD.T}}, r"shape \(5, 3\)"),
        ({"prior": np.stack([FIELD.T, -FIELD.T])}, r"shape \(5, 3\)"),
        (
            {"prior": {"mean": xr.DataArray(FIELD, {"y": [2, 1, 0]}, ("y", "x"))}},
            "labels",
        ),
        ({"prior": pd.DataFrame(np.eye(15), columns=np.arange(15)[::-1])}, "labels"),
        ({"observations": {"data": np.stack([FIELD.T] * 2), "error_std": 1}}, "shape"),
        (
            {
                "observations": {
                    "data": pd.DataFrame({"x[0]": [1, 2]}, [1, 2]),
                    "error_std": 1,
                }
            },
            "no times",
        ),
        (
            {
                "observations": {
                    "data": xr.DataArray(
                        np.ones((2, 3)), {"time": [1, 2]}, ("time", "state")
                    ),
                    "error_std": 1,
                }
            },
            "3 columns",
        ),
        (
            {
                "observations": {"data": np.ones((2, 15)), "error_std": 1},
                "sweep": {"time.interval": [1, 2]},
            },
            "cannot follow a sweep",
        ),
    ],
)
def test_data_that_may_mean_another_order_are_refused(parts, cause):
    with pytest.raises(dalab.InputError, match=cause):
        run_still(**parts)


def test_one_analysis_refuses_values_in_another_order():
    members = np.random.default_rng(1).normal(size=(4, 3, 5))
    with pytest.raises(dalab.InputError, match="in their shape"):
        dalab.analyse(members, members, FIELD.T, 1.0)
    table = pd.DataFrame(members[:, 0, :2], columns=["a", "b"])
    with pytest.raises(dalab.InputError, match="other labels"):
        dalab.analyse(table, table, pd.Series({"b": 1.0, "a": 0.0}), 1.0)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_fit_with_dates_draws_its_data_on_its_curve(calendar):
    time = {
        "interval": 1,
        "cycles": 3,
        "start_date": "1978-01-22",
        "unit": "days",
        "calendar": calendar,
    }
    results = dalab.run(
        {
            "model": step_of(lambda x: x, [0.0]),
            "time": time,
            "observations": {"data": np.ones((3, 1)), "error_std": 1},
            "method": {"plugin": "ekf"},
        }
    )
    curve, data = results.plot.fit().axes[0].get_lines()[:2]
    assert data.get_xydata()[-1, 0] == curve.get_xydata()[-1, 0]
    assert len(results.plot.state().axes[0].get_lines()[0].get_xydata()) == 3
