import os
import subprocess
from pathlib import Path

import numpy as np

import dalab

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("DALAB_BUILD", ROOT / "build"))
START = 8 + np.sin(np.arange(12.0) ** 2)
LETKF = {
    "plugin": "letkf",
    "members": 10,
    "inflation": 1.1,
    "localization": {"radius": 5},
}
VAR = {"plugin": "4dvar", "window": 3, "background": {"plugin": "diagonal", "std": 0.5}}


def ring_tendency(x, forcing=8.0):
    before, after = np.roll(x, 1, axis=-1), np.roll(x, -1, axis=-1)
    return (after - np.roll(x, 2, axis=-1)) * before - x + forcing


ring = dalab.model(ring_tendency, initial=START, dt=0.05, ring=True)


def twin(*methods, **more):
    return {
        "model": {"plugin": "lorenz96", "size": len(START)},
        "time": {"interval": 0.1, "cycles": 12},
        "truth": {"initial": START},
        "prior": {"std": 0.5},
        "observations": {"error_std": 0.5},
        "method": list(methods or [LETKF]),
    } | more


def analyses(results):
    return np.concatenate(
        [run.analysis_mean.values.ravel() for run in results.runs.values()]
    )


def assert_same(a, b, tolerance=1e-9):
    assert set(a.runs) == set(b.runs) and set(a.scores.status) == {"ok"}
    for label, run in a.runs.items():
        np.testing.assert_allclose(
            run.analysis_mean,
            b.runs[label].analysis_mean,
            rtol=0,
            atol=tolerance,
            equal_nan=False,
        )


def rk4(rate, x, time, dt):
    k1 = rate(x, time)
    k2 = rate(x + dt / 2 * k1, time + dt / 2)
    k3 = rate(x + dt / 2 * k2, time + dt / 2)
    return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + dt * k3, time + dt))


def command(*words, status=0, before=(), **variables):
    done = subprocess.run(
        [*before, BUILD / "bin/dalab", *words],
        capture_output=True,
        text=True,
        env=os.environ | variables,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr
