"""Lorenz-63 for the plugin `external`. Each name is a row over all the members."""

from dalab_model import Array, rk4, serve


def tendency(
    state: Array, time: float, sigma: Array, rho: Array, beta: Array
) -> list[Array]:
    x, y, z = state
    return [sigma * (y - x), (rho - z) * x - y, x * y - beta * z]


serve(rk4(tendency))
