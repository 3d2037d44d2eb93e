"""The C++ program, given plugins in Python."""

import os
from pathlib import Path

import pytest

import dalab
from support import assert_same, command

MODELS = """
import numpy as np
import dalab
import physics

START = np.loadtxt(__file__.replace("river.py", "start.txt"))

@dalab.model(initial=START, dt=0.05, ring=True)
def traced(x, forcing=8.0):
    return physics.advection(x) - x + forcing

@dalab.model(initial=START, dt=0.05, ring=True, trace=False)
def called(x, forcing=8.0):
    return physics.advection(x) - x + forcing
"""
PHYSICS = """
import numpy as np

def advection(x):
    return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1)
"""
EXPERIMENT = """
model.plugin = "river.py:traced"
time = { interval = 0.05, cycles = 20 }
truth.spinup = 2
observations.error_std = 1
method = { plugin = "letkf", members = 8, localization.radius = 4 }
"""


@pytest.fixture
def river():
    os.mkdir("own")
    texts = {
        "river.py": MODELS,
        "physics.py": PHYSICS,
        "start.txt": "8 " * 12,
        "a.toml": EXPERIMENT,
    }
    for name, text in texts.items():
        Path("own", name).write_text(text)
    Path("operator.py").write_text("raise SystemExit")


@pytest.mark.parametrize("kind", ["model", "method", "operator", "diagnostic"])
def test_each_template_conforms_and_runs(kind):
    command("new", kind, "my-own.py")
    options = ["--set", "members=8"] if kind == "method" else []
    assert "All checks passed" in command(
        "check", "my-own.toml" if kind == "operator" else "my-own.py", *options
    )
    assert kind in command("describe", "my-own.py")
    command("run", "my-own.toml", "--out", "out")
    assert set(dalab.open("out").scores.status) == {"ok"}


@pytest.mark.parametrize("name", ["traced", "called"])
def test_ranks_give_the_bits_of_one(river, name):
    words = ["run", "own/a.toml", "--set", f"model.plugin=river.py:{name}", "--out"]
    command(*words, "one")
    mpirun = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
    for way in ("always", "never"):
        command(*words, way, "--distribute", way, before=mpirun)
        assert_same(dalab.open(way), dalab.open("one"), 0)
    assert dalab.open("always").timing.bytes_sent.item() > 0


@pytest.mark.parametrize("changed", ["river.py", "physics.py", "start.txt"])
def test_resuming_notices_a_changed_source(river, changed):
    command("run", "own/a.toml", "--out", "out")
    os.rename("own", "moved")
    assert "finished already" in command(
        "run", "moved/a.toml", "--out", "out", "--resume"
    )
    with open(f"moved/{changed}", "a") as file:
        file.write("\n# A remark\n")
    said = command("run", "moved/a.toml", "--out", "out", "--resume", status=2)
    assert f"{changed} has changed" in said


def test_a_changed_helper_is_read_again(river):
    before = dalab.forecast("own/river.py:traced", range(12), duration=0.05)
    Path("own/physics.py").write_text("def advection(x): return 0 * x")
    assert (
        dalab.forecast("own/river.py:traced", range(12), duration=0.05) != before
    ).any()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (MODELS, 'choose one, as in "river.py:traced"'),
        ("x = 1", "no function with @dalab.model"),
        ("def f(:", "SyntaxError"),
        ("import dalab\ndalab.run({})", "__main__"),
        ("import dalab_model", '"external"'),
        ("def f():\n    return 1 / 0\nf()", 'river.py", line 2, in f'),
    ],
)
def test_a_file_that_cannot_be_used(river, source, message):
    Path("own/river.py").write_text(source)
    assert message in command(
        "validate", "own/a.toml", "--set", "model.plugin=river.py", status=2
    )


def test_only_a_plugin_in_python_needs_python(river):
    assert "./dev python" in command(
        "run", "own/a.toml", status=2, DALAB_PYTHON="absent"
    )
    Path("own/a.toml").write_text(
        EXPERIMENT.replace("river.py:traced", 'lorenz96" # a.py "')
    )
    command("run", "own/a.toml", DALAB_PYTHON="absent")
