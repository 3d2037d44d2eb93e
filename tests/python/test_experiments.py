"""One engine: dicts, arrays and live functions against their files."""

import io
import os
import signal
import threading
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dalab
from support import LETKF, ROOT, START, assert_same, command, ring, twin

SCALES = np.linspace(0.9, 1.1, 120)


def test_a_dict_gives_the_bytes_of_its_file():
    file = ROOT / "experiments/examples/compare.toml"
    command("run", file, "--out", "file", "--set", "repeats=1")
    results = dalab.run(tomllib.loads(file.read_text()), set={"repeats": 1}, out="dict")
    for name in (
        "experiment.toml",
        "metrics.csv",
        "runs/letkf-20.0.nc",
        "runs/4dvar.0.nc",
    ):
        assert Path("file", name).read_bytes() == Path("dict", name).read_bytes()
    written = pd.read_csv("dict/scores.csv", dtype=str).rmse_analysis
    assert results.scores.rmse_analysis.tolist() == [float(text) for text in written]


def damped(strength):
    class Damping:
        def __call__(self, x):
            return strength * SCALES[:12] * x

    damping = Damping()
    return dalab.model(
        lambda x: ring(x) - damping(x), initial=START, dt=0.05, ring=True
    )


@dalab.filter
class Nudge:
    def __init__(self, gain=0.5, stop_at=0):
        self.gain, self.stop_at, self.history = gain, stop_at, []

    def update(self, ensemble, observed, values, error_std):
        self.history.append(values - observed.mean(0))
        if len(self.history) == self.stop_at and Path("armed").exists():
            os.remove("armed")
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.5)
        return ensemble + self.gain * (
            self.history[-1] + 0.1 * np.mean(self.history, 0)
        )


def test_it_is_saved_with_its_functions_and_data():
    experiment = twin(LETKF, {"plugin": Nudge, "members": 3}, model=damped(0.1))
    experiment["prior"] = START + np.random.default_rng(1).normal(size=(10, 12))
    right = dalab.run(experiment)
    dalab.save(experiment, "saved/all.toml")
    os.rename("saved", "moved")
    command("run", "moved/all.toml", "--out", "again")
    assert_same(dalab.open("again"), right, 0)
    command("run", right.folder / "experiment.toml", "--out", "rerun")
    assert_same(dalab.open("rerun"), right, 0)


def test_what_has_no_source_runs_but_is_not_saved():
    own = dalab.model(eval("lambda x: -x"), initial=START, dt=0.05, ring=True)
    results = dalab.run(twin(), model=own)
    assert "only stands for" in command(
        "run", results.folder / "experiment.toml", status=2
    )
    with pytest.raises(dalab.InputError, match="cannot be saved"):
        dalab.save(twin(), "all.toml", model=own)
    assert os.listdir() == ["results"]


def test_ctrl_c_leaves_it_resumable():
    experiment = twin({"plugin": Nudge, "members": 3, "stop_at": 5}, model=damped(0.1))
    whole = dalab.run(experiment)
    Path("armed").touch()
    with pytest.raises(KeyboardInterrupt) as stop:
        dalab.run(experiment, out="broken")
    assert "resume=True" in stop.value.__notes__[-1]
    assert list(Path("broken/checkpoints").glob("*.checkpoint"))
    with pytest.raises(dalab.InputError, match="finish them with resume=True"):
        dalab.run(experiment, out="broken")
    with pytest.raises(dalab.InputError, match="cannot be resumed"):
        dalab.run(experiment, model=damped(0.2), out="broken", resume=True)
    Path("armed").touch()  # A run that began again would stop again.
    assert_same(dalab.run(experiment, out="broken", resume=True), whole, 0)


def test_other_threads_go_on_during_a_run(monkeypatch):
    screen, ticks = io.StringIO(), []
    monkeypatch.setattr("sys.stderr", screen)

    def watch():
        while "%" not in screen.getvalue():
            ticks.append(time.sleep(0.01))
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()
    endless = {"time.cycles": 10**7, "output": {"fields": False}}
    with pytest.raises(KeyboardInterrupt):
        dalab.run(twin(), set=endless, progress=True, threads=1)
    assert ticks


def test_a_users_traceback_survives():
    def broken(ensemble, observed, values, error_std):
        return 1 / 0

    with pytest.raises(
        dalab.RunError, match=r"ZeroDivisionError.*experiments.py:\d+"
    ) as caught:
        dalab.run(twin(LETKF, {"plugin": dalab.filter(broken), "members": 3}))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    frame = caught.value.__cause__.__traceback__
    while frame.tb_next:
        frame = frame.tb_next
    assert frame.tb_frame.f_code is broken.__code__
    assert caught.value.results.scores.status.to_dict() == {
        "letkf": "ok",
        "broken": "failed",
    }
    with pytest.raises(dalab.InputError) as caught:
        dalab.run(
            twin(), model=dalab.model(lambda x: x.nothing, initial=START, dt=0.05)
        )
    assert isinstance(caught.value.__cause__, AttributeError)


def test_all_faults_come_at_once_with_their_places():
    with pytest.raises(dalab.InputError) as caught:
        dalab.run(
            twin(LETKF | {"membres": 3}),
            model=ring,
            set={"time.cycles": -1, "model.size": 5},
        )
    for part in (
        'experiment["method"][0]["membres"]',
        'set["time.cycles"]',
        "`initial` has 12",
    ):
        assert part in str(caught.value)
    assert os.listdir("results") == []


def test_each_form_of_data_gives_the_twins_analyses():
    members = START + np.random.default_rng(1).normal(size=(10, 12))
    right = dalab.run(twin(), prior={"data": members})
    run = right.runs["letkf"].isel(repeat=0)
    values, times = run.observation_value.values.reshape(12, 12), run.time.values
    columns = [f"x[{i}]" for i in range(12)]
    states = np.vstack([START, run.truth])
    forms = [
        (values, members, states),
        (
            pd.DataFrame(values, pd.Index(times, name="time"), columns),
            pd.DataFrame(members),
            pd.DataFrame(states[:, ::-1], columns=columns[::-1]).assign(
                time=[0, *times]
            ),
        ),
        (
            xr.DataArray(values, {"time": times, "x": np.arange(12.0)}),
            xr.DataArray(members.T, dims=("state", "member")),
            xr.DataArray(states, {"time": [0, *times]}, ("time", "state")),
        ),
        (xr.DataArray(values, {"time": times}, ("time", "state")), members, states),
    ]
    bare = twin(prior={}, truth={})
    for observations, prior, truth in forms:
        found = dalab.run(bare, observations=observations, prior=prior, truth=truth)
        assert_same(found, right, 1e-11)
        assert found.scores.rmse_analysis.item() == pytest.approx(
            right.scores.rmse_analysis.item()
        )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros((12, 6)), "the key 'index' says which"),
        (np.zeros((11, 12)), "each of the 12 cycles"),
        (pd.DataFrame({"x[0]": [1.0]}, [0.1]), "index needs a name"),
    ],
)
def test_data_are_never_placed_by_a_guess(data, message):
    with pytest.raises(dalab.InputError, match=message):
        dalab.run(twin(), observations=data)


def test_dates_gaps_and_single_precision():
    level = np.array([1.1, np.nan, 3.3], np.float32)
    frame = pd.DataFrame(
        {"x[2]": level},
        pd.date_range("2024-03-01 02:00", periods=3, freq="h", tz="CET"),
    )
    clock = {
        "interval": 1.0,
        "cycles": 3,
        "start_date": np.datetime64("2024-03-01"),
        "unit": "hours",
    }
    with pytest.warns(dalab.DalabWarning, match="1 observation skipped"):
        run = dalab.run(
            twin(time=clock), observations=frame, set={"model.forcing": 0}
        ).runs["letkf"]
    assert run.observation_value.values.tolist() == [level[[0, 2]].tolist()]
