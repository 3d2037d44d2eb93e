"""What a stochastic model draws from."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._symbols import op
from ._tracer import wrap

Size: TypeAlias = int | tuple[int, ...] | None
_MEANS = {"normal": 0.0, "uniform": 0.5}
_KINDS = ("normal", "uniform", "poisson", "binomial")  # In the engine's order.


class Noise:
    """The argument `noise` of a model. Its methods are called as a NumPy Generator's.

    The numbers depend on the experiment's seed, the repeat, the member and the step.
    For a method without members each draw is its own mean, as with a seed of 0.

    >>> import dalab
    >>> dalab.Noise(seed=0).binomial([10, 20], 0.25)
    array([2.5, 5. ])
    """

    def __init__(self, seed: float = 0) -> None:
        self._stream = _core.Noise(seed)

    def _one(self, kind: str) -> Callable[..., Any]:
        draw: Callable[..., Any] = getattr(self._stream, kind)
        return draw

    def _finished(self, values: Any) -> Any:
        return values.astype(float) if isinstance(values, np.ndarray) else values

    def _draw(self, kind: str, size: Size, shaping: tuple[Any, ...]) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, shaping)) if size is None else size
        given = () if kind in _MEANS else shaping
        spread = [np.broadcast_to(np.asarray(a, object), shape).flat for a in given]
        out = np.empty(shape, object)
        one = self._one(kind)
        out.flat[:] = [one(*(each[i] for each in spread)) for i in range(out.size)]
        return self._finished(out[()])

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        return loc + scale * self._draw("normal", size, (loc, scale))

    def standard_normal(self, size: Size = None) -> Any:
        return self._draw("normal", size, ())

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        return low + (high - low) * self._draw("uniform", size, (low, high))

    def poisson(self, lam: Any = 1.0, size: Size = None) -> Any:
        return self._draw("poisson", size, (lam,))

    def binomial(self, n: Any, p: Any, size: Size = None) -> Any:
        """A fraction of a trial is a whole one with that probability."""
        return self._draw("binomial", size, (n, p))


class RecordedNoise(Noise):
    """Records each draw's mean as a node, which the engine replaces by the draw."""

    def __init__(self, seed: Any) -> None:
        self._seed = seed
        self.draws: list[tuple[_core.Symbol, int]] = []

    def _one(self, kind: str) -> Callable[..., Any]:
        def draw(*given: Any) -> Any:
            nodes = [op.select(self._seed, a, a) for a in given or [_MEANS[kind]]]
            mean = op.multiply(*nodes) if kind == "binomial" else nodes[0]
            if isinstance(self._seed, _core.Symbol):
                self.draws.append((mean, _KINDS.index(kind)))
            return mean

        return draw

    def _finished(self, values: Any) -> Any:
        return wrap(values)
