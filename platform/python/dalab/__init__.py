"""Data assimilation at native speed, for models that are written with NumPy.

>>> import dalab, numpy as np
>>> @dalab.model(initial=np.full(40, 8.0), dt=0.05, ring=True)
... def lorenz96(x, forcing=8.0):
...     return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing
>>> results = dalab.run({
...     "model": lorenz96,
...     "time": {"interval": 0.05, "cycles": 500, "burn_in": 100},
...     "truth": {"spinup": 20.0},
...     "observations": {"error_std": 1.0},
...     "method": {"plugin": "letkf", "members": 30, "inflation": 1.05},
... })
>>> float(results.scores.rmse_analysis["letkf"].round(1))
0.2
"""

from . import _core
from ._state import State
from .analysis import analyse
from .diagnostics import Cycle, Diagnostic, Estimate, Observations, Study, diagnostic
from .dynamics import (
    Dynamics,
    adjoint,
    forecast,
    lyapunov_exponents,
    singular_vectors,
    tangent,
)
from .errors import DalabWarning, Diverged, Error, InputError, RunError
from .experiments import check, run, save, validate
from .filters import Filter, filter
from .grids import Grid
from .models import Model, model
from .noise import Noise
from .operators import Operator, operator
from .results import Results, open

__version__ = _core.version

__all__ = [
    "Cycle",
    "DalabWarning",
    "Diagnostic",
    "Diverged",
    "Dynamics",
    "Error",
    "Estimate",
    "Filter",
    "Grid",
    "InputError",
    "Model",
    "Noise",
    "Observations",
    "Operator",
    "Results",
    "RunError",
    "State",
    "Study",
    "adjoint",
    "analyse",
    "check",
    "diagnostic",
    "filter",
    "forecast",
    "lyapunov_exponents",
    "model",
    "open",
    "operator",
    "run",
    "save",
    "singular_vectors",
    "tangent",
    "validate",
]
