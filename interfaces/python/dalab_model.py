"""Serves a model written with NumPy to dalab's plugin `external`.

A function gets the whole ensemble as x[value, member], so `a, b, c = x` unpacks
the values. It also gets the time, and each parameter as a row over the members.
"""

import os
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
PROTOCOL = 1


class Noise:
    """The draws of a model with `stochastic = true`, whose last argument is `seeds`.

    Each draw has the members along its last axis. With a seed of 0 it is its mean.
    """

    def __init__(self, seeds: Array) -> None:
        self._streams = [np.random.default_rng(int(s)) if s else None for s in seeds]

    def _each(
        self, draw: Callable[..., ArrayLike], mean: ArrayLike, *arguments: ArrayLike
    ) -> Array:
        members = np.zeros(len(self._streams))
        out, *given = np.broadcast_arrays(members + np.asarray(mean), *arguments)
        out = out.copy()
        for i, stream in enumerate(self._streams):
            if stream is not None:
                out[..., i] = draw(stream, *(each[..., i] for each in given))
        return out

    def normal(self, *shape: int) -> Array:
        return self._each(lambda r: r.normal(size=shape), np.zeros((*shape, 1)))

    def uniform(self, *shape: int) -> Array:
        return self._each(lambda r: r.uniform(size=shape), np.full((*shape, 1), 0.5))

    def poisson(self, mean: ArrayLike) -> Array:
        return self._each(lambda r, m: r.poisson(m), mean, mean)

    def binomial(self, trials: ArrayLike, probability: ArrayLike) -> Array:
        """A fraction of a trial is a whole one with that probability."""

        def draw(stream: np.random.Generator, n: Array, p: Array) -> ArrayLike:
            whole = np.floor(n + stream.uniform(size=n.shape))
            return stream.binomial(whole.astype(np.int64), p)

        return self._each(draw, np.multiply(trials, probability), trials, probability)


def serve(step: Callable[..., ArrayLike]) -> None:
    """Answers dalab with `step(x, time, dt, *parameters)` until it is done."""
    # The protocol keeps the real standard output, so the model is free to print.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    requests = sys.stdin.buffer
    while header := requests.read(7 * 8):
        protocol, members, size, count, steps, time, dt = np.frombuffer(header)
        if protocol != PROTOCOL:
            sys.exit(f"dalab_model knows protocol {PROTOCOL}, and not {protocol}")
        body = requests.read(8 * int(members * (size + count)))
        columns = np.frombuffer(body).reshape(int(members), -1).T.copy()
        x, parameters = np.split(columns, [int(size)])
        for k in range(int(steps)):
            x = np.asarray(step(x, time + k * dt, dt, *parameters), dtype=np.float64)
        rows = np.atleast_2d(x).T
        replies.write(np.array([len(rows), rows[0].size], dtype=np.float64).tobytes())
        replies.write(rows.tobytes())
        replies.flush()


def rk4(tendency: Callable[..., ArrayLike]) -> Callable[..., Array]:
    """Makes a step of `tendency(x, time, *parameters)`, by classical Runge-Kutta."""

    def step(x: Array, time: float, dt: float, *parameters: Array) -> Array:
        def rate(state: Array, later: float) -> Array:
            return np.asarray(tendency(state, time + later, *parameters), np.float64)

        k1 = rate(x, 0)
        k2 = rate(x + dt / 2 * k1, dt / 2)
        k3 = rate(x + dt / 2 * k2, dt / 2)
        k4 = rate(x + dt * k3, dt)
        return np.asarray(x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4), np.float64)

    return step
