"""Between the engine's flat state, and the arrays that a user's function knows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Arrays
from ._definition import Array
from ._flat import Members
from .errors import InputError


class State(Sequence[Any]):
    """A model's named variables. They unpack in order, and go by name too.

    >>> import dalab
    >>> state = dalab.State({"S": 762.0, "I": 1.0})
    >>> S, I = state
    >>> S, state.I, state["I"]
    (762.0, 1.0, 1.0)
    """

    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables = variables

    def _asdict(self) -> dict[str, Any]:
        return dict(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __getitem__(self, key: Any) -> Any:
        named = self._variables
        return named[key] if isinstance(key, str) else list(named.values())[key]

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_variables"][name]
        except KeyError:
            raise AttributeError(f"the model has no variable '{name}'") from None


@dataclass
class Variable:
    """A stretch of the state, with the shape in which a function gets it."""

    name: str
    offset: int
    shape: tuple[int, ...]
    kept: Any = None  # The numbers of the points that have a value; None if all do.
    filling: Array | None = None  # What the others hold.

    def __post_init__(self) -> None:
        points = math.prod(self.shape)
        self.size = points if self.kept is None else len(self.kept)
        if self.kept is not None:
            # Each point's place among the values, which the filling follows.
            self.places = self.size + np.arange(points)
            self.places[self.kept] = np.arange(self.size)

    def shape_for(self, count: tuple[int, ...], members: Members) -> tuple[int, ...]:
        return self.shape + count if members == "last" else count + self.shape

    def unpack(self, z: Any, arrays: Arrays, members: Members = None) -> Any:
        values = z[..., self.offset : self.offset + self.size]
        count = tuple(z.shape[:-1])
        if self.filling is not None:
            filling = arrays.spread(arrays.of(self.filling), (*count, len(self.places)))
            values = arrays.join([values, filling])[..., self.places]
        values = values.T if members == "last" else values
        return arrays.own(values.reshape(self.shape_for(count, members)))

    def pack(
        self, value: Any, arrays: Arrays, count: tuple[int, ...], members: Members
    ) -> Any:
        value, shape = arrays.stack(value), self.shape_for(count, members)
        is_single = self.size == 1 and math.prod(value.shape) == math.prod(shape)
        if tuple(value.shape) != shape and value.ndim > 0 and not is_single:
            raise InputError(
                f"its function returns the shape {tuple(value.shape)} for '{self.name}', "
                f"which has {shape}"
            )
        value = value if value.ndim > 0 else arrays.spread(value, shape)
        flat = (
            value.reshape(-1, *count).T
            if members == "last"
            else value.reshape(*count, -1)
        )
        return flat if self.kept is None else flat[..., self.kept]


def pack_named(
    variables: Sequence[Variable],
    result: Any,
    arrays: Arrays,
    count: tuple[int, ...] = (),
    members: Members = None,
    is_order_clear: bool = True,
) -> Any:
    """The flat state of a dict by name, or of a sequence in order."""
    names = [variable.name for variable in variables]
    named = result._asdict() if hasattr(type(result), "_asdict") else {}
    if set(named) & set(names):
        result = named
    if not isinstance(result, Mapping) and not is_order_clear:
        raise InputError(
            f"its function takes the variables in another order than `initial`, {names}, "
            "so it must return a dict"
        )
    if isinstance(result, Mapping):
        if set(result) != set(names):
            raise InputError(f"its function returns {list(result)}, and not {names}")
        parts = [result[name] for name in names]
    elif len(variables) == 1:
        is_listed = isinstance(result, tuple | State) and len(result) == 1
        parts = [result[0] if is_listed else result]
    else:
        is_sized = isinstance(result, Sequence) or getattr(result, "ndim", 0) > 0
        parts = list(result) if is_sized else [result]
    if len(parts) != len(names):
        raise InputError(f"its function must return a value for each of {names}")
    pairs = zip(variables, parts, strict=True)
    return arrays.join([own.pack(part, arrays, count, members) for own, part in pairs])
