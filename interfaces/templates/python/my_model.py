"""A model: write its equations once with NumPy, and its derivatives follow."""

from numpy.typing import ArrayLike

import dalab


# The variables, with their starting values. An array is one variable.
@dalab.model(initial={"x": 1.0, "y": -6.0, "z": 0.03}, dt=0.05)
def example(
    x: float, y: float, z: float, a: float = 0.2, b: float = 0.2, c: float = 5.7
) -> ArrayLike:
    """Rössler's spiral. The keywords are keys of [model], and can be estimated."""
    return -y - z, x + a * y, b + z * (x - c)
