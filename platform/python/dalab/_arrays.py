"""The few operations on arrays that dalab needs, in NumPy, JAX and PyTorch."""

import contextlib
import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._definition import Array, Function, as_array
from ._tracer import wrap


class Arrays:
    """NumPy's. A subclass for another library also gives derivatives."""

    name = "NumPy"
    xp: Any = np

    def context(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext()

    def of(self, value: Any) -> Any:
        """A number or an array as this library's array."""
        return as_array(value, "the function's result")

    def to_numpy(self, value: Any) -> Array:
        return np.asarray(value, np.float64, order="C")

    def own(self, value: Any) -> Any:
        """What a user's function gets, and may change."""
        return value.copy() if value.ndim > 0 else value[()]

    def stack(self, value: Any) -> Any:
        """The same as `of`, where a list's items are broadcast against each other."""
        if not isinstance(value, list | tuple):
            return self.of(value)
        parts = [self.stack(item) for item in value]
        shape = np.broadcast_shapes(*{tuple(part.shape) for part in parts})
        return self.xp.stack([self.spread(part, shape) for part in parts])

    def spread(self, value: Any, shape: tuple[int, ...]) -> Any:
        return value if value.shape == shape else self.xp.broadcast_to(value, shape)

    def join(self, parts: Sequence[Any]) -> Any:
        """Along the last axis."""
        return parts[0] if len(parts) == 1 else self.xp.concatenate(parts, axis=-1)

    def jvp(self, function: Function, x: Any, dx: Any) -> Any:
        raise NotImplementedError

    def vjp(self, function: Function, x: Any, weights: Any) -> Any:
        raise NotImplementedError


class Symbols(Arrays):
    """NumPy's, while a function is traced."""

    def of(self, value: Any) -> Any:
        return np.asarray(value, dtype=object)

    def own(self, value: Any) -> Any:
        return wrap(np.array(value)) if value.ndim > 0 else value.item()


class Jax(Arrays):
    """JAX's, in double precision whatever its own setting is."""

    name = "JAX"

    def __init__(self) -> None:
        self.jax = importlib.import_module("jax")
        self.xp = self.jax.numpy

    def context(self) -> contextlib.AbstractContextManager[Any]:
        has_it = hasattr(self.jax, "enable_x64")
        owner = self.jax if has_it else importlib.import_module("jax.experimental")
        manager: contextlib.AbstractContextManager[Any] = owner.enable_x64(True)
        return manager

    def of(self, value: Any) -> Any:
        return self.xp.asarray(value, dtype=np.float64)

    def own(self, value: Any) -> Any:
        return value

    def jvp(self, function: Function, x: Any, dx: Any) -> Any:
        return self.jax.jvp(function, (x,), (dx,))[1]

    def vjp(self, function: Function, x: Any, weights: Any) -> Any:
        return self.jax.vjp(function, x)[1](weights)[0]


class Torch(Arrays):
    """PyTorch's. The function gets tensors of `precision`, and all else is double."""

    name = "PyTorch"

    def __init__(self, precision: str = "float64") -> None:
        self.xp = importlib.import_module("torch")
        self._precision = getattr(self.xp, precision)

    def context(self) -> contextlib.AbstractContextManager[Any]:
        manager: contextlib.AbstractContextManager[Any] = self.xp.no_grad()
        return manager

    def of(self, value: Any) -> Any:
        if not self.xp.is_tensor(value):
            value = self.xp.from_numpy(np.array(value, np.float64))
        return value.to(self.xp.float64)

    def to_numpy(self, value: Any) -> Array:
        return super().to_numpy(value.detach().cpu().numpy())

    def own(self, value: Any) -> Any:
        return value.to(self._precision, copy=True)

    def jvp(self, function: Function, x: Any, dx: Any) -> Any:
        functional = self.xp.autograd.functional
        return functional.jvp(function, x, dx, create_graph=x.requires_grad)[1]

    def vjp(self, function: Function, x: Any, weights: Any) -> Any:
        return self.xp.autograd.functional.vjp(function, x, weights)[1]
