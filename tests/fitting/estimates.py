"""Priors and observation errors, against SciPy."""

import numpy as np
from scipy import optimize, stats

from harness import EXAMPLES, Results, close, fixture, main, refusal, rk4, write_csv

DAYS = np.arange(9)
LEVELS = np.array([21.0, 15, 16, 9, 25, 9, 10, 6, 8])

ERRORS = {
    "distribution = 'poisson'": lambda h: stats.poisson.logpmf(LEVELS, h),
    "distribution = 'lognormal'\nerror_std = 0.3": lambda h: stats.lognorm.logpdf(
        LEVELS, 0.3, scale=h
    ),
    "distribution = 'laplace'\nerror_std = 2": lambda h: stats.laplace.logpdf(
        LEVELS, h, 2**0.5
    ),
    "distribution = 'student'\ndegrees_of_freedom = 4\nerror_std = 2": lambda h: (
        stats.t.logpdf(LEVELS, 4, h, 2**0.5)
    ),
    "error_std = 1\nerror_fraction = 0.2": lambda h: stats.norm.logpdf(
        LEVELS, h, np.hypot(1, 0.2 * h)
    ),
    "distribution = 'laplace'\nerror_fraction = 0.2": lambda h: stats.laplace.logpdf(
        LEVELS, h, 0.2 * h / 2**0.5
    ),
}


def tank(errors, methods):
    write_csv("levels.csv", time=DAYS, level=LEVELS)
    return f"""[model]
{fixture("tank")}
estimate.rate = {{ distribution = 'uniform', low = 0.1, high = 0.6 }}
estimate.initial.level = {{ distribution = 'lognormal', log_std = 0.3 }}
[time]
interval = 1
cycles = 8
[[observations]]
file = 'levels.csv'
{errors}
{methods}"""


def tank_values(z):
    return 0.1 + 0.5 * stats.norm.cdf(z[0]), 20 * np.exp(0.3 * z[1])


def tank_levels(z):
    rate, level = tank_values(z)
    levels = [level]
    for _ in range(32):
        levels.append(rk4(lambda x, _: 2 - rate * x, levels[-1], 0, 0.25))
    return np.moveaxis(levels[::4], 0, -1)


def least(cost, size):
    z = np.zeros(size)
    for _ in range(3):
        options = {"xatol": 1e-10, "fatol": 1e-14}
        z = optimize.minimize(cost, z, method="Nelder-Mead", options=options).x
    return z


def variational_errors():
    for errors, density in ERRORS.items():
        results = Results(tank(errors, "[[method]]\nplugin = '4dvar'\nwindow = 8"))
        assert "stopped before" not in results.said, errors
        z = least(lambda z: z @ z / 2 - density(tank_levels(z)).sum(), 2)
        found = [
            results.metric("4dvar", n) for n in ("parameter.rate", "initial.level")
        ]
        tolerance = 1e-3 if "laplace" in errors else 1e-5
        close(np.divide(found, tank_values(z)), [1, 1], tolerance)
        cost = z @ z / 2 - density(tank_levels(z)).sum() + density(LEVELS).sum()
        corners = len(LEVELS) * 2**0.5 * 1e-4 * ("laplace" in errors)
        close(results.scores.cost_final["4dvar"], cost, corners + 1e-5)
        close(results.run("4dvar").smoothed_mean[0, :2], found[::-1], 1e-12)


def particle_errors():
    z = np.mgrid[-5:5:201j, -5:5:201j].reshape(2, -1)
    method = (
        "[[method]]\nplugin = 'particle_filter'\nmembers = 50000\nresample_below = 0"
    )
    for errors, density in ERRORS.items():
        results = Results(tank(errors, method))
        weights = np.exp(density(tank_levels(z)).sum(1) + stats.norm.logpdf(z).sum(0))
        evidence = np.log(weights.sum() * 0.05**2)
        close(results.scores.log_likelihood["particle_filter"], evidence, 0.05)
        rates = tank_values(z)[0]
        mean = np.average(rates, weights=weights)
        width = np.sqrt(np.average((rates - mean) ** 2, weights=weights))
        samples = results.run("particle_filter").posterior_samples[:, 0]
        close([samples.mean(), samples.std()], [mean, width], 0.08 * width)


def particles_keep_a_prior():
    """So small a rate changes nothing that the data could show."""
    write_csv("levels.csv", time=np.arange(1, 61), level=1e-6 * np.sin(np.arange(60)))
    results = Results(
        f"[model]\n{fixture('tank')}\ninflow = 0\nrate = 0\n[time]\ninterval = 1\n"
        "cycles = 60\n[prior]\nmean = 0\nstd = 1e-6\n[[observations]]\n"
        "file = 'levels.csv'\nerror_std = 1e-6\n[[method]]\nplugin = 'particle_filter'\n"
        "members = 20000\nresample_below = 1\n"
        "model_error = { plugin = 'diagonal', std = 1e-6 }",
        "--set",
        "model.estimate.rate.std=1e-3",
    )
    close(results.metric("particle_filter", "parameter.rate", "se"), 1e-3, 2e-4)


def kalman_errors():
    """One analysis is the best linear estimate, from the moments of the data."""
    write_csv("one.csv", level=[30.0])
    rng = np.random.default_rng(1)
    h = 20 + 2 * rng.standard_normal(2_000_000)
    for errors, y in {
        "distribution = 'poisson'": rng.poisson(h),
        "distribution = 'lognormal'\nerror_std = 0.3": rng.lognormal(np.log(h), 0.3),
        "error_fraction = 0.1": rng.normal(h, 0.1 * h),
    }.items():
        write_csv("members.csv", level=[18.0, 20, 22])
        methods = [
            "'letkf'\nmembers = 3",
            "'ekf'",
            "'esmda'\nmembers = 3\niterations = 1",
        ]
        results = Results(
            f"[model]\n{fixture('tank')}\n[time]\ncycles = 0\n[prior]\n"
            f"file = 'members.csv'\n[[observations]]\nfile = 'one.csv'\n{errors}\n"
            + "".join(f"[[method]]\nplugin = {method}\n" for method in methods)
        )
        right = 20 + np.cov(h, y)[0, 1] / y.var() * (30 - y.mean())
        for label in "letkf", "ekf", "esmda":
            close(results.run(label).analysis_mean[0, 0], right, 0.02)
            assert f"{label} takes the errors of" in results.said


def drawn_errors():
    for errors, law in {
        "distribution = 'poisson'": stats.poisson(20),
        "distribution = 'lognormal'\nerror_std = 0.5": stats.lognorm(0.5, scale=20),
        "distribution = 'laplace'\nerror_fraction = 0.1": stats.laplace(20, 2**0.5),
        "distribution = 'student'\ndegrees_of_freedom = 3\nerror_std = 3": stats.t(
            3, 20, 3**0.5
        ),
    }.items():
        results = Results(
            f"[model]\n{fixture('tank')}\nrate = 0.1\n[time]\ninterval = 0.25\n"
            f"cycles = 20000\n[truth]\n[[observations]]\n{errors}\n"
            "[[method]]\nplugin = 'free'"
        )
        values = results.run("free").observation_value.values
        places = law.ppf(np.linspace(0.02, 0.98, 25))
        close((values[:, None] <= places).mean(0), law.cdf(places), 0.012)


def priors():
    levels = np.arange(1, 100) / 100
    for keys, law in {
        "distribution = 'lognormal', log_std = 0.4": stats.lognorm(0.4, scale=0.3),
        "distribution = 'uniform', low = -1, high = 2": stats.uniform(-1, 3),
        "distribution = 'bounded', std = 0.5, low = 0, high = 1.3": stats.truncnorm(
            -0.6, 2, 0.3, 0.5
        ),
        "distribution = 'bounded', mean = 2, std = 1, high = 0": stats.truncnorm(
            -np.inf, -2, 2, 1
        ),
    }.items():
        results = Results(
            f"[model]\n{fixture('tank')}\nestimate.rate = {{ {keys} }}\n[time]\n"
            "cycles = 0\n[[method]]\nplugin = 'ekf'\n"
            "[[method]]\nplugin = 'free'\nmembers = 20000"
        )
        close(results.run("ekf").posterior_quantiles[0], law.ppf(levels), 1e-10)
        close(results.metric("ekf", "parameter.rate"), law.median(), 1e-10)
        close(results.metric("ekf", "parameter.rate", "se"), law.std(), 1e-6)
        close(law.cdf(results.run("free").posterior_quantiles[0]), levels, 0.012)
        close(results.run("free").final_ensemble[:, 1].mean(), law.mean(), 0.02)


def influenza_counts():
    counts = np.loadtxt(
        EXAMPLES / "../../data/influenza.csv", delimiter=",", skiprows=2
    )

    def values(z):
        return [1.5, 0.5, 1] * np.exp([0.3, 0.3, 0.5] * z)

    def means(z):
        beta, gamma, first = values(z)
        x = [np.array([762, first])]

        def rate(x, _):
            return np.array([-1, 1]) * beta * x[0] * x[1] / 763 - [0, gamma * x[1]]

        for _ in range(140):
            x.append(rk4(rate, x[-1], 0, 0.1))
        return np.array(x)[10::10, 1]

    z = least(
        lambda z: z @ z / 2 - stats.poisson.logpmf(counts[:, 1], means(z)).sum(), 3
    )
    results = Results(EXAMPLES / "influenza_counts.toml")
    names = "parameter.beta", "parameter.gamma", "initial.I"
    close([results.metric("4dvar", name) for name in names], values(z), 1e-6)

    slopes = (
        np.array([means(z + 1e-6 * e) - means(z - 1e-6 * e) for e in np.eye(3)]) / 2e-6
    )
    covariance = np.linalg.inv(np.eye(3) + slopes / means(z) @ slopes.T)
    widths = np.sqrt(np.diag(covariance))
    high = [results.metric("4dvar", name + ".q95") for name in names]
    close(high, values(z + stats.norm.ppf(0.95) * widths), 1e-5)
    right = covariance[0, 1] / widths[0] / widths[1]
    samples = results.run("4dvar").posterior_samples.values
    close(np.corrcoef(np.log(samples.T))[0, 1], right, 1e-5)
    of_values = np.corrcoef(samples.T)[0, 1]
    close(results.metric("4dvar", "correlation.beta.gamma"), of_values, 1e-12)


def refusals():
    method = "[[method]]\nplugin = 'ekf'\n"
    normal = tank("error_std = 1", method)
    for text, change, message in [
        (normal, "model.estimate.rate.low=0.7", "'high' must be above 'low'"),
        (normal, "model.estimate.initial.level.drift=1", "no meaning for a starting"),
        (normal, "model.estimate.level.std=1", "estimated as initial.level"),
        (normal, "model.estimate.initial.lvl.std=1", "did you mean 'level'"),
        (normal, "scores.rank_by='held_out_rmse'", "needs a group with 'hold_out'"),
        (normal, "forecast.lead=0.1", "no multiple of the model's time step"),
        (normal, "output.every=0.75", "must go evenly into the interval"),
        (normal.replace("ekf", "3dvar"), "model.estimate.rate.drift=1", "cannot let"),
        (
            tank("error_std = 1\nhold_out.from = 9", method),
            "seed=1",
            "no observation in",
        ),
        (
            tank("error_std = 1\ndistribution = 'poisson'", method),
            "seed=1",
            "no meaning",
        ),
        (
            normal.replace("'ekf'", "'letkf'\nmembers = 5\nbounds.low.rate = 0.2"),
            "seed=1",
            "whose prior is not normal",
        ),
    ]:
        assert message in refusal(text, "--set", change), message
    counts = tank("distribution = 'poisson'", method)
    write_csv("levels.csv", time=[1, 2], level=[3, 2.5])
    assert "levels.csv:3: the value is 2.5" in refusal(counts)


main(globals())
