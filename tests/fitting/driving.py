"""Inputs, stochastic models and members that fail."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

from harness import Results, close, fixture, main, refusal, rk4, write_csv

FLOW = np.array([3.0, 0, 7, 1, 4, 2, 9])


def driven(keys, methods="[[method]]\nplugin = 'free'", name="inflow"):
    return f"""[model]
{fixture("tank")}
{"" if name == "inflow" else "inflow = 0"}
inputs.{name} = {{ column = 'flow', {keys} }}
[time]
interval = 1
cycles = 6
start_date = '2020-02-27'
unit = 'days'
{methods}"""


def levels(inflow, start=20.0):
    """`inflow` takes the time of a stage, and that of its step."""
    x = [start]
    for time in np.arange(24) / 4:
        x.append(rk4(lambda x, t: inflow(t, time) - 0.3 * x, x[-1], time, 0.25))
    return np.array(x[4::4])


def inputs():
    days = np.datetime64("2020-02-27") + np.arange(7)
    write_csv("flow.csv", date=days, flow=FLOW)
    series = xr.Dataset({"flow": ("t", FLOW)}, {"t": days.astype("datetime64[ns]")})
    series.to_netcdf("flow.nc")
    for how, inflow in {
        "hold": lambda _, step: FLOW[int(step)],
        "hold-before": lambda _, step: FLOW[int(step) + 1],
        "linear": lambda time, _: np.interp(time, np.arange(7), FLOW),
    }.items():
        for file in "flow.csv", "flow.nc":
            run = Results(driven(f"file = '{file}', interpolation = '{how}'")).run(
                "free"
            )
            close(run.analysis_mean[:, 0], levels(inflow), 1e-12)

    fine = np.arange(48.0) % 5
    write_csv("fine.csv", time=np.arange(48) / 8, flow=fine)
    results = Results(driven("file = 'fine.csv'"))
    means = fine.reshape(-1, 2).mean(1)
    right = levels(lambda _, step: means[int(4 * step)])
    close(results.run("free").analysis_mean[:, 0], right, 1e-12)
    assert "several rows within a step" in results.said


def inputs_of_a_truth():
    write_csv("flow.csv", time=np.arange(7), flow=FLOW)
    text = driven("file = 'flow.csv'", "[truth]\n[[method]]\nplugin = 'free'")
    Path("other.so").write_bytes(Path(fixture("tank").split("'")[1]).read_bytes())
    for change, inflow in {
        "plugin='other.so'": lambda _, step: FLOW[int(step)],
        "inflow=5": lambda *_: 5,
    }.items():
        run = Results(text, "--set", "truth.model." + change).run("free")
        close(run.truth[:, 0], levels(inflow), 1e-12)
        again = Results(Path("out/experiment.toml").read_text()).run("free")
        close(again.truth, run.truth.values, 1e-300)
    assert "since it is an input" in refusal(text, "--set", "model.inflow=1")
    assert "outruns an input" in refusal(text, "--set", "prior.free_run={}")


def gaps():
    for rows, line in ("0,3\n1,\n2,7\n3,1\n4,4\n", 3), ("0,3\n2,7\n3,1\n4,4\n", 3):
        Path("flow.csv").write_text("time,flow\n" + rows)
        assert f"flow.csv:{line}: the input 'inflow'" in refusal(
            driven("file = 'flow.csv'")
        )
        for keys, flow in {
            "gaps = 'hold'": [3, 3, 7, 1, 4, 4],
            "gaps = 'linear'": [3, 5, 7, 1, 4, 4],
            "gap_value = 0.5": [3, 0.5, 7, 1, 4, 0.5],
        }.items():
            run = Results(driven("file = 'flow.csv', " + keys)).run("free")
            close(
                run.analysis_mean[:, 0], levels(lambda _, step: flow[int(step)]), 1e-12
            )
    write_csv("flow.csv", time=np.arange(7), flow=FLOW)
    said = refusal(driven("file = 'flow.csv'"), "--set", "forecast.lead=2")
    assert "is needed after 2020-03-05" in said


def derivatives_with_inputs():
    """The problem is linear, so 4D-Var's starting level has a closed form."""
    write_csv("flow.csv", time=np.arange(7), flow=FLOW)
    write_csv("levels.csv", time=np.arange(1, 7), level=FLOW[1:] + 10)
    methods = "[[observations]]\nfile = 'levels.csv'\nerror_std = 0.5\n"
    methods += "[[method]]\nplugin = '4dvar'\nwindow = 6"

    def inflow(time, _):
        return np.interp(time, np.arange(7), FLOW)

    slopes = levels(inflow, 21) - levels(inflow)
    right = 20 + slopes @ (FLOW[1:] + 10 - levels(inflow)) / (0.25 + slopes @ slopes)
    for name in "inflow", "plain_inflow":
        results = Results(
            driven("file = 'flow.csv', interpolation = 'linear'", methods, name)
        )
        close(results.run("4dvar").smoothed_mean[0, 0], right, 1e-8)


def perturbed_inputs():
    write_csv("flow.csv", time=np.arange(7), flow=FLOW)
    methods = "[prior]\nstd = 0\n[[method]]\nplugin = 'free'\nmembers = 20000"
    run = Results(driven("file = 'flow.csv', noise_log_std = 0.5", methods)).run("free")
    parts = [levels(lambda _, t: FLOW[d] * (int(t) == d), 0)[-1] for d in range(6)]
    close(run.analysis_mean[-1, 0], levels(lambda _, t: FLOW[int(t)])[-1], 0.05)
    close(run.analysis_variance[-1, 0] / np.expm1(0.25) / np.dot(parts, parts), 1, 0.06)


WALKERS = {
    "walk.c": """#include <dalab/c_model.h>
static void step(int n, const double* x, const double* p, double t, double* out) {
  out[0] = x[0] + dalab_normal();
  out[1] = x[1] + dalab_uniform();
  out[2] = x[2] + dalab_poisson(3);
  out[3] = x[3] + dalab_binomial(10, 0.2);
}
void dalab_define_model(dalab_model* model) {
  const double start[4] = {0};
  dalab_name(model, "walk", "");
  dalab_variable(model, "x", 4, start);
  dalab_step(model, step, 1);
  dalab_stochastic(model);
}""",
    "walk.f90": """module walk
  use dalab
contains
  subroutine step(n, x, p, t, out) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n), p(*)
    real(c_double), value :: t
    real(c_double), intent(out) :: out(n)
    out(1) = x(1) + dalab_normal()
    out(2) = x(2) + dalab_uniform()
    out(3) = x(3) + dalab_poisson(3d0)
    out(4) = x(4) + dalab_binomial(10d0, 0.2d0)
  end subroutine
  subroutine define(model) bind(c, name="dalab_define_model")
    type(c_ptr), value :: model
    call dalab_name(model, "walk", "")
    call dalab_variable(model, "x", [0d0, 0d0, 0d0, 0d0])
    call dalab_step(model, step, 1d0)
    call dalab_stochastic(model)
  end subroutine
end module""",
    "walk.py": """from dalab_model import Noise, serve
def step(x, time, dt, seeds):
    noise = Noise(seeds)
    return x + [noise.normal(), noise.uniform(), noise.poisson(3), noise.binomial(10, 0.2)]
serve(step)""",
}


def stochastic_models():
    for name, text in WALKERS.items():
        Path(name).write_text(text)
    python = (
        f"plugin = 'external'\ncommand = ['{sys.executable}', 'walk.py']\n"
        "initial = [0, 0, 0, 0]\nstochastic = true"
    )
    means = 4 * np.array([0, 0.5, 3, 2])
    variances = 4 * np.array([1, 1 / 12, 3, 1.6])
    for model in fixture("walker"), "plugin = 'walk.c'", "plugin = 'walk.f90'", python:
        results = Results(
            f"[model]\n{model}\n[time]\ninterval = 2\ncycles = 2\n[truth]\n[prior]\n"
            "mean = 0\nstd = 0\n[[method]]\nplugin = 'free'\nmembers = 4000\n"
            "[[method]]\nplugin = '3dvar'"
        )
        run = results.run("free")
        close((run.analysis_mean[-1] - means) / np.sqrt(variances), np.zeros(4), 0.06)
        close(run.analysis_variance[-1] / variances, np.ones(4), 0.1)
        assert run.truth[-1, 0] != 0
        close(results.run("3dvar").analysis_mean[-1], means, 1e-12)
        assert "3dvar: it has no members to take the model's noise" in results.said
    text = Path("test.toml").read_text().replace("'3dvar'", "'esmda'\nmembers = 5")
    assert "cannot adjust the draws" in refusal(text)


def failing_members():
    write_csv("levels.csv", time=np.arange(1, 7), level=levels(lambda *_: 2))
    text = f"""[model]
{fixture("tank")}
throws_above = 0.4
estimate.rate = {{ mean = 0.3, std = 0.07 }}
[time]
interval = 1
cycles = 6
[[observations]]
file = 'levels.csv'
error_std = 0.1
[[method]]
label = 'm'
members = 200
plugin = """
    lost = 200 * stats.norm.sf(0.1 / 0.07)
    for plugin in "esmda", "ienks", "letkf", "enks", "particle_filter":
        results = Results(f"{text}'{plugin}'\nmax_failed = 0.2")
        assert "the tank has burst" in results.said
        assert lost / 2 < results.scores.failed_members["m"] < 2 * lost
        close(results.metric("m", "parameter.rate"), 0.3, 0.01)
        said = Results(f"{text}'{plugin}'\nmax_failed = 0.01", status=1).said
        assert "'max_failed' allows: the tank has burst" in said


main(globals())
