"""Diagnostics that are written in Python."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._definition import (
    Array,
    Definition,
    Function,
    Keeper,
    Signature,
    as_array,
    class_defaults,
)
from .dynamics import Dynamics
from .errors import InputError


@dataclass(frozen=True)
class Estimate:
    """A method's estimate of the flat state. What the method lacks is None."""

    mean: Array
    variance: Array | None
    ensemble: Array | None


@dataclass(frozen=True)
class Observations:
    """A window's observations, with an entry for each in every array.

    A departure is the value less the estimate's. `prior_variance` is the variance that
    the method assumed for its own value, if it says.
    """

    values: Array
    error_std: Array
    times: Array
    groups: NDArray[np.str_]
    sites: NDArray[np.int64]
    locations: Array
    prior_departures: Array
    posterior_departures: Array
    prior_variance: Array | None


@dataclass(frozen=True)
class Study:
    """What a diagnostic that reads no method gets, once for each repeat.

    `start` is the true state at `time`, or with no truth the prior's mean.
    """

    time: float
    start: Array
    model: Dynamics
    rng: np.random.Generator


@dataclass(frozen=True)
class Cycle:
    """One analysis after the burn-in. `model` serves only during the call."""

    number: int
    time: float
    prior: Estimate
    posterior: Estimate
    observations: Observations
    passive: Observations
    model: Dynamics
    _runs: _core.ModelRuns

    @property
    def truth(self) -> Array | None:
        """The true state at the analysis; None if there is none."""
        return self.truth_at(self.time)

    def truth_at(self, time: float) -> Array | None:
        """The same at this or any later time, even beyond the end of the run."""
        if time < self.time - 1e-6 * self.model.dt:
            raise InputError("the truth before the analysis is no longer known")
        return self._runs.truth(time)


def _observations(parts: tuple[Any, ...]) -> Observations:
    values, error_std, times, batches, sites, *rest = parts
    names = np.array([name for name, _ in batches], str)
    groups = np.repeat(names, [count for _, count in batches])
    return Observations(values, error_std, times, groups, sites.astype(np.int64), *rest)


class Diagnostic(Definition):
    """What `dalab.diagnostic` returns. It can still be called as the function."""

    kind = 4
    decorator = "diagnostic"

    def __init__(self, function: Function, **settings: Any) -> None:
        if inspect.isclass(function):
            self.is_study = hasattr(function, "study")
            defaults = class_defaults(function, "study" if self.is_study else "observe")
        else:
            signature = Signature(function)
            if len(signature.inputs) != 1:
                raise InputError("a diagnostic takes `cycle` or `study`, and keywords")
            self.is_study = signature.inputs == ["study"]
            defaults = signature.defaults
        super().__init__(function, defaults, settings)

    def bind(self, options: dict[str, Any]) -> "_Bound":
        return _Bound(self, self.arguments_of(options))


class _Bound(Keeper):
    """One run's diagnostic."""

    def __init__(self, definition: Diagnostic, arguments: dict[str, Any]) -> None:
        self.definition, self.arguments = definition, arguments
        self.is_study = definition.is_study
        self.needs_normal_errors = definition.settings.get("needs_normal_errors", True)
        self.instance: Any = None
        self.function = definition.function
        if inspect.isclass(self.function):
            with definition.lock:
                self.instance = self.function(**arguments)
            self.function = getattr(
                self.instance, "study" if self.is_study else "observe"
            )
            self.arguments = {}
        super().__init__(self.instance)
        self.concludes = hasattr(self.instance, "report")

    def _samples(self, given: Cycle | Study) -> dict[str, Array]:
        with self.definition.lock:
            result = self.function(given, **self.arguments)
        if not isinstance(result, Mapping):
            result = {self.definition.name: result}
        return {
            str(name): as_array(value, f"the sample '{name}'").flatten()
            for name, value in result.items()
            if value is not None
        }

    def observe(
        self, runs: _core.ModelRuns, number: int, time: float, *parts: tuple[Any, ...]
    ) -> dict[str, Array]:
        prior, posterior = (Estimate(*each) for each in parts[:2])
        used, passive = map(_observations, parts[2:])
        model = Dynamics(runs, time)
        return self._samples(
            Cycle(number, time, prior, posterior, used, passive, model, runs)
        )

    def study(
        self, runs: _core.ModelRuns, time: float, start: Array, seed: int
    ) -> dict[str, Array]:
        random = np.random.default_rng(seed)
        return self._samples(Study(time, start, Dynamics(runs, time), random))

    def conclude(self, widths: dict[str, int], means: Array) -> dict[str, float | str]:
        parts = np.split(means, np.cumsum(list(widths.values()))[:-1])
        named = {
            k: v if len(v) > 1 else v[0] for k, v in zip(widths, parts, strict=True)
        }
        with self.definition.lock:
            result = self.instance.report(named)
        if not isinstance(result, Mapping):
            raise InputError("`report` must return a dict of numbers and texts")
        return {
            str(k): v if isinstance(v, str) else float(v) for k, v in result.items()
        }


@overload
def diagnostic(
    function: Function, /, *, needs_normal_errors: bool = True
) -> Diagnostic: ...
@overload
def diagnostic(
    *, needs_normal_errors: bool = True
) -> Callable[[Function], Diagnostic]: ...
def diagnostic(
    function: Function | None = None, /, *, needs_normal_errors: bool = True
) -> Any:
    """Makes a `Diagnostic` of a function, or of a class with a method `observe`.

    It gets a `Cycle` for each analysis after the burn-in, and returns a dict of samples.
    dalab averages them over the cycles and the repeats, with standard errors. A number
    becomes a metric, an array becomes a table and a figure, and None is no sample.

    If the argument or the method is called `study`, it gets a `Study` once for each
    repeat, and no method. A class may have `report(means)`, which returns further
    metrics, or texts, from the samples' means. Keyword arguments, or those of a class's
    constructor, are keys of [[diagnostic]].

    Args:
        function: What is measured.
        needs_normal_errors: False lets it read methods whose observations have
            another distribution.

    >>> import dalab, numpy as np
    >>> @dalab.diagnostic
    ... def increments(cycle):
    ...     change = cycle.posterior.mean - cycle.prior.mean
    ...     return {"size": np.sqrt(np.mean(change**2)), "by_place": change}
    """
    settings = {} if needs_normal_errors else {"needs_normal_errors": False}
    if function is None:
        return lambda decorated: Diagnostic(decorated, **settings)
    return Diagnostic(function, **settings)
