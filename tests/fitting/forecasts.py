"""Scores without a truth, forecasts and hindcasts, against dense normal formulas."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from harness import Results, close, main, write_csv

M = np.array([[0.9, 0.3], [-0.3, 0.8]])
CYCLES = 12
DATA = 2 * np.sin(np.arange(1, CYCLES + 1))


def linear(methods, observations=""):
    np.savetxt("m.csv", M, delimiter=",")
    members = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * 0.75**0.5 + 1
    np.savetxt("members.csv", members, delimiter=",")
    write_csv("y.csv", time=np.arange(1, CYCLES + 1), index=0, value=DATA)
    return f"""[model]
plugin = 'linear'
matrix = 'm.csv'
[time]
interval = 1
cycles = {CYCLES}
[prior]
file = 'members.csv'
[[observations]]
name = 'y'
file = 'y.csv'
error_std = 0.7
{observations}
""" + "".join(
        f"[[method]]\nlabel = '{label}'\nplugin = {keys}\n"
        for label, keys in methods.items()
    )


def given(times, noise=0.0, length=CYCLES + 4):
    """All states' means and variances given the data of some times; their log density."""
    powers = [np.linalg.matrix_power(M, k) for k in range(length)]
    root = np.block(
        [
            [(k <= t) * (noise if k else 1) * powers[abs(t - k)] for k in range(length)]
            for t in range(length)
        ]
    )
    mean, covariance = root[:, :2].sum(1), root @ root.T
    times = np.array(times, int)
    density = 0
    if len(times):
        seen = covariance[np.ix_(2 * times, 2 * times)] + 0.49 * np.eye(len(times))
        density = stats.multivariate_normal.logpdf(
            DATA[times - 1], mean[2 * times], seen
        )
        gain = covariance[:, 2 * times] @ np.linalg.inv(seen)
        mean = mean + gain @ (DATA[times - 1] - mean[2 * times])
        covariance = covariance - gain @ covariance[2 * times]
    return mean.reshape(-1, 2), np.diag(covariance).reshape(-1, 2), density


def crps(departures, widths):
    """By its definition, as an integral."""
    x = np.linspace(-30, 30, 600001)[:, None]
    squares = (stats.norm.cdf(x, 0, widths) - (x >= departures)) ** 2
    return squares.sum(0).mean() * 1e-4


ALL = range(1, CYCLES + 1)
FILTERS = {
    "ekf": "'ekf'",
    "letkf": "'letkf'\nmembers = 4",
    "local": "'letkf'\nmembers = 4\nlocalization = { taper = 'box', radius = 5 }",
    "eakf": "'eakf'\nmembers = 4",
}
SMOOTHERS = {
    "4dvar": "'4dvar'\nwindow = 12\ntolerance = 1e-12",
    "esmda": "'esmda'\nmembers = 4\nfactors = [6, 3, 2]",
    "ienks": "'ienks'\nmembers = 4\nwindow = 20\nshift = 5",
    "enks": "'enks'\nmembers = 4\nlag = 12",
}
NOISE = "\nmodel_error = { plugin = 'diagonal', std = 0.4 }"


def likelihood():
    results = Results(linear(FILTERS | SMOOTHERS))
    close(results.scores.log_likelihood, np.full(8, given(ALL)[2]), 1e-8)
    steps = [given(range(1, t)) for t in ALL]
    departures = DATA - [step[0][t, 0] for t, step in zip(ALL, steps)]
    widths = np.sqrt([step[1][t, 0] + 0.49 for t, step in zip(ALL, steps)])
    covered = np.mean(abs(departures) < stats.norm.ppf(0.95) * widths)
    for label in FILTERS:
        close(results.scores.crps_observed[label], crps(departures, widths), 1e-4)
        close(results.scores.coverage_observed[label], covered, 1e-12)

    methods = {"ekf": "'ekf'" + NOISE, "4dvar": SMOOTHERS["4dvar"] + NOISE}
    results = Results(linear(methods))
    close(results.scores.log_likelihood, np.full(2, given(ALL, 0.4)[2]), 1e-8)


def trajectories_and_forecasts():
    results = Results(linear(FILTERS | SMOOTHERS) + "[forecast]\nlead = 3")
    mean, variance, _ = given(ALL)
    for label in FILTERS | SMOOTHERS:
        run = results.run(label)
        close(run.final_forecast_mean, mean[12:], 1e-8)
        close(run.final_forecast_variance, variance[12:], 1e-8)
        if label in SMOOTHERS:
            close(run.trajectory_mean, mean[:13], 1e-8)
            close(run.trajectory_variance, variance[:13], 1e-8)
            close(run.fit_mean[:, 0], mean[:, 0], 1e-8)
    table = pd.read_csv("out/forecast.csv").query("method == 'ekf'")
    close(table["mean"], mean[12:, 0], 1e-8)
    close((table.q95 - table.q05) / 3.29 / variance[12:, 0] ** 0.5, np.ones(4), 0.1)


def model_error():
    """Ensembles near the Kalman filter and the smoother as they grow."""
    mean, variance, density = given(ALL, 0.4)
    errors = {}
    for members in 30, 480:
        methods = {
            label: f"'{label}'\nmembers = {members * share}{keys}{NOISE}"
            for label, share, keys in [
                ("letkf", 1, ""),
                ("particle_filter", 50, "\nbandwidth = 0.2"),
                ("esmda", 1, ""),
                ("enks", 1, "\nlag = 12"),
            ]
        }
        text = linear(methods).replace("file = 'members.csv'", "mean = 1")
        results = Results("repeats = 8\n" + text + "[forecast]\nlead = 3")
        for label in methods:
            runs = [results.run(label, repeat) for repeat in range(8)]
            misses = [run.analysis_mean[-1] - mean[12] for run in runs]
            errors[label, members] = np.sqrt(np.mean(np.square(misses)))
            if members == 30:
                continue
            assert errors[label, 480] < min(0.1, errors[label, 30] / 2), errors
            spread = np.mean([run.final_forecast_variance for run in runs], 0)
            close(spread / variance[12:], np.ones((4, 2)), 0.1)
            close(results.scores.log_likelihood[label], density, 0.3)
            if "trajectory_mean" in runs[0]:
                close(np.mean([run.trajectory_mean for run in runs], 0), mean[:13], 0.1)


def held_out():
    methods = {"ekf": "'ekf'", "4dvar": SMOOTHERS["4dvar"], "enks": SMOOTHERS["enks"]}
    text = linear(methods, "hold_out = { from = 4, to = 7 }")
    results = Results("repeats = 4\n" + text + "[scores]\nrank_by = 'held_out_rmse'")
    for label, times in ("ekf", [1, 2, 3]), ("4dvar", [1, 2, 3, 8, 9, 10, 11, 12]):
        mean, variance, density = given(times)
        departures = DATA[3:7] - mean[4:8, 0]
        scores = results.scores.loc[label]
        close(scores.held_out_rmse, np.sqrt(np.mean(departures**2)), 1e-8)
        right = crps(departures, np.sqrt(variance[4:8, 0] + 0.49))
        close(scores.held_out_crps / right, 1, 0.03)
    close(results.scores.log_likelihood, np.full(3, density), 1e-8)
    close(results.scores.held_out_rmse["enks"], scores.held_out_rmse, 1e-8)
    for _, row in pd.read_csv("out/differences.csv").iterrows():
        own = results.scores.held_out_rmse
        close(row.difference, own[row.method] - own[row.other], 1e-8)

    run = Results(linear(methods, "hold_out.fraction = 0.5")).run("4dvar")
    used = np.sort(run.observation_time[run.observation_usage == 0])
    assert 0 < len(used) < CYCLES
    close(run.trajectory_mean, given(used)[0][:13], 1e-8)


def hindcasts():
    Results(linear({"ekf": "'ekf'" + NOISE}) + "[forecast]\nlead = 2\nhindcasts = true")
    table = pd.read_csv("out/diagnostics/ekf.hindcast.by_lead.csv", index_col="lead")
    for lead, row in table.iterrows():
        origins = np.arange(1, CYCLES + 1 - lead)
        later = DATA[origins + lead - 1]
        own = np.array([given(range(1, t + 1), 0.4)[0][t + lead, 0] for t in origins])
        rivals = own, DATA[origins - 1], np.cumsum(DATA)[origins - 1] / origins
        right = [np.sqrt(np.mean((rival - later) ** 2)) for rival in rivals]
        close([row.rmse, row.persistence_rmse, row.climatology_rmse], right, 1e-8)
        close(row.correlation, np.corrcoef(own, later)[0, 1], 1e-8)
        assert row["count"] == len(origins)
    assert list(table.index) == [1, 2]


def ranked_sweep():
    widths = [0.1, 0.4, 1.2, 3.0]
    results = Results(
        linear({"ekf": "'ekf'" + NOISE})
        + f"[scores]\nrank_by = 'log_likelihood'\n[sweep]\n'method.ekf.model_error.std' = {widths}"
    )
    right = np.array([given(ALL, width)[2] for width in widths])
    close(results.scores.log_likelihood, right, 1e-8)
    first = pd.read_csv("out/differences.csv").iloc[0]
    assert first.other.endswith(f"={widths[right.argmax()]}")
    close(first.difference, np.diff(np.sort(right))[-1], 1e-8)
    assert '"style":"fit"' in Path("out/report.html").read_text()


main(globals())
