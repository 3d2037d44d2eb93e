"""An observation operator: write what is measured, and its derivatives follow."""

import numpy as np
from numpy.typing import NDArray

import dalab


@dalab.operator(locations=np.arange(39) + 0.5)
def example(state: NDArray[np.float64], limit: float = 15.0) -> NDArray[np.float64]:
    """Sensors that each average two neighbouring values, and saturate."""
    return limit * np.tanh((state[:-1] + state[1:]) / (2 * limit))
