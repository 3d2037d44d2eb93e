"""Ensemble filters whose update is written in Python."""

import inspect
from typing import Any

import numpy as np

from ._definition import (
    Array,
    Definition,
    Function,
    Keeper,
    Signature,
    as_array,
    class_defaults,
)
from .errors import InputError

_PLACED = ("weights", "locations", "observation_locations")
_LENT = (*_PLACED, "rng", "time", "whitening")


class Filter(Definition):
    """What `dalab.filter` returns. It can still be called as the function."""

    kind = 3
    decorator = "filter"

    def __init__(self, function: Function) -> None:
        is_class = inspect.isclass(function)
        defaults = class_defaults(function, "update") if is_class else None  # type: ignore[arg-type]
        signature = Signature(_update_of(function), _LENT)
        super().__init__(
            function, signature.defaults if defaults is None else defaults, {}
        )
        self.localizes = "weights" in signature.lent
        if len(signature.inputs) != 4 + is_class:
            raise InputError(
                f"the update of '{self.name}' must take (ensemble, observed, values, "
                f"error_std), then any of {list(_LENT)}, and keywords with defaults"
            )

    def bind(self, options: dict[str, Any]) -> "_Bound":
        return _Bound(self, self.arguments_of(options))


def _update_of(function: Any) -> Function:
    update: Function = function.update if isinstance(function, type) else function  # type: ignore[attr-defined]
    return update


class _Bound(Keeper):
    """One run's filter."""

    def __init__(self, definition: Filter, arguments: dict[str, Any]) -> None:
        self.lock, self.arguments = definition.lock, arguments
        instance: Any = None
        update = definition.function
        if inspect.isclass(update):
            with self.lock:
                instance = update(**arguments)
            update, self.arguments = instance.update, {}
        super().__init__(instance)
        self.signature = Signature(update, _LENT)
        self.wishes = list(self.signature.lent)

    def update(
        self,
        ensemble: Array,
        observed: Array,
        values: Array,
        error_std: Array,
        lent: dict[str, Any],
        size: int,
    ) -> Array:
        if "rng" in lent:
            lent["rng"] = np.random.default_rng(lent["rng"])
        shape = ensemble.shape
        with self.lock:
            inputs = [ensemble, observed, values, error_std]
            result = self.signature.call(inputs, self.arguments | lent)
            if result is None:
                raise InputError("the filter must return the ensemble")
            posterior = as_array(result, "the filter's result").copy()
        if posterior.shape != shape:
            more = f"; its last {shape[1] - size} columns are observations' values"
            raise InputError(
                f"the filter returns the shape {posterior.shape} for an ensemble of {shape}"
                + (more if shape[1] > size else "")
            )
        return posterior


def filter(function: Function, /) -> Filter:
    """Makes a `Filter` of a function, or of a class with a method `update`.

    The update takes the inflated `ensemble`, its members' `observed` values, and the
    observations' `values` and `error_std`. Members are rows. It returns the posterior
    ensemble. dalab does the forecasts, inflation, relaxation, bounds and scores.

    It may also take any of these, by name:

    - `rng`, a NumPy Generator that is seeded for this repeat and cycle;
    - `time`, that of the analysis;
    - `weights`, a row of localization weights for each column of the ensemble, which
      gives the method the key `localization`;
    - `locations` and `observation_locations`, with rows of x, y and level;
    - `whitening`, the inverse of a square root of R, which admits correlated errors.

    Other keyword arguments, or those of a class's constructor, are keys of [[method]].
    Each run has an object of the class, whose attributes are saved in checkpoints.
    Where observations precede the analysis, the ensemble has their values as further
    columns, which must be updated as any others.

    >>> import dalab, numpy as np
    >>> @dalab.filter
    ... def enkf(ensemble, observed, values, error_std, rng):
    ...     X, Y = ensemble - ensemble.mean(0), observed - observed.mean(0)
    ...     S = Y.T @ Y + (len(Y) - 1) * np.diag(error_std**2)
    ...     departures = rng.normal(values, error_std, observed.shape) - observed
    ...     return ensemble + departures @ np.linalg.solve(S, Y.T @ X)
    >>> method = {"plugin": enkf, "members": 40, "inflation": 1.12}
    """
    return Filter(function)
