"""A filter: write its update, and dalab does the forecasts, inflation and scores."""

import numpy as np
from numpy.typing import NDArray

import dalab

Array = NDArray[np.float64]


@dalab.filter
def example(
    ensemble: Array,
    observed: Array,
    values: Array,
    error_std: Array,
    share: float = 0.5,
) -> Array:
    """A deterministic EnKF, whose anomalies get a share of the gain."""
    anomalies = ensemble - ensemble.mean(axis=0)
    seen = observed - observed.mean(axis=0)
    total = seen.T @ seen + (len(ensemble) - 1) * np.diag(error_std**2)
    gain = np.linalg.solve(total, seen.T @ anomalies)
    posterior: Array = ensemble + (values - observed.mean(axis=0) - share * seen) @ gain
    return posterior
