"""Where a model's values are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._definition import Array, as_array, as_finite
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Grid:
    """The grid of a variable, whose array has the axes [level, y, x] or the last of them.

    The array's shape gives the counts. `spacing`, `first` and `periodic` are one value
    for both axes, or a pair (x, y). A staggered variable has its own `first`.

    Args:
        spacing: From one point to the next; on a sphere, in degrees.
        first: The position of the first point.
        periodic: Whether the last point is next to the first.
        levels: The vertical coordinate of the first axis.
        sphere_radius: Makes x and y longitudes and latitudes; 6371 gives distances in km.
        mask: True where the variable has a value. The function sees the starting values
            at the other points, and what it returns there is not used.
        x: In place of the first three: the position of each column, or of each point.
        y: The same across. With a one-dimensional variable, the two give a mesh.

    >>> import dalab, numpy as np
    >>> plane = dalab.Grid(spacing=10.0, periodic=True)
    >>> @dalab.model(initial=np.zeros((8, 16)), dt=1.0, grid=plane)
    ... def drift(q, speed=2.0):
    ...     return -speed * (q - np.roll(q, 1, axis=-1)) / 10.0
    """

    spacing: float | tuple[float, float] = 1.0
    first: float | tuple[float, float] = 0.0
    periodic: bool | tuple[bool, bool] = False
    levels: ArrayLike | None = None
    sphere_radius: float | None = None
    mask: ArrayLike | None = None
    x: ArrayLike | None = None
    y: ArrayLike | None = None

    def kept(self, shape: tuple[int, ...]) -> Any:
        """Whether each point has a value; None if all do."""
        if self.mask is None:
            return None
        mask = as_finite(self.mask, "the grid's mask")
        if not np.isin(mask, (0, 1)).all() or mask.shape not in (shape, shape[1:]):
            raise InputError(
                f"the grid's mask must be of True and False, in the shape {shape}"
            )
        return np.broadcast_to(mask != 0, shape)

    def _axis(self, number: int, count: int) -> tuple[int, float, float, bool]:
        def own(value: Any) -> Any:
            if np.ndim(value) > 0 and len(value) != 2:
                raise InputError(
                    f"a grid takes one value or a pair (x, y), and not {value}"
                )
            return value[number] if np.ndim(value) > 0 else value

        return (
            count,
            float(own(self.spacing)),
            float(own(self.first)),
            bool(own(self.periodic)),
        )

    def _positions(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        if (self.spacing, self.first, self.periodic) != (1.0, 0.0, False):
            raise InputError("a grid with `x` has no `spacing`, `first` or `periodic`")
        if self.x is None or (self.y is None and len(shape) > 1):
            raise InputError("the grid needs both `x` and `y`")
        x = as_finite(self.x, "the grid's x")
        y = np.zeros(shape) if self.y is None else as_finite(self.y, "the grid's y")
        if len(shape) == 2 and x.ndim == y.ndim == 1:
            x, y = np.meshgrid(x, y)
        if not x.shape == y.shape == shape:
            raise InputError(
                f"the grid's x and y give the shape {x.shape}, and not {shape}"
            )
        return np.ascontiguousarray(x), np.ascontiguousarray(y)

    def add_to(self, layout: _core.Layout, name: str, initial: Array) -> None:
        shape, kept = initial.shape, self.kept(initial.shape)
        levels = (
            None if self.levels is None else as_finite(self.levels, "the grid's levels")
        )
        surface = shape if levels is None else shape[1:]
        if len(surface) not in (1, 2) or (
            levels is not None and levels.shape != shape[:1]
        ):
            raise InputError(
                f"'{name}' has the shape {shape}; on a grid it needs one or two axes, "
                "after one for each of any `levels`"
            )
        values = initial.ravel() if kept is None else initial[kept]
        radius = self.sphere_radius
        if self.x is None and self.y is None:
            rows = self._axis(1, surface[0]) if len(surface) == 2 else None
            grid = _core.Grid.regular(self._axis(0, surface[-1]), rows, radius)
        elif len(surface) == 2 and np.asarray(self.x).ndim == 2:
            grid = _core.Grid.curved(*self._positions(surface), radius or 0.0)
        else:
            height = 0.0 if levels is None else levels.reshape(-1, *[1] * len(surface))
            places = np.stack(
                np.broadcast_arrays(*self._positions(surface), height), -1
            )
            places = places.reshape(-1, 3) if kept is None else places[kept]
            return layout.add(name, values, as_array(places, name), radius or 0.0)
        if levels is not None:
            grid = grid.with_levels(levels)
        if kept is not None:
            grid = grid.with_mask(as_array(kept, name))
        layout.add_field(name, values, grid)


def as_locations(value: Any, what: str) -> Array:
    """Positions on a line, or rows of x, y and perhaps a level, as rows of three.

    With no level, a place stands for the whole column.
    """
    if value is None:
        return np.empty((0, 3))
    given = as_finite(value, what)
    given = given.reshape(-1, 1) if given.ndim == 1 else given
    if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
        raise InputError(
            f"{what} must be positions, or rows of x, y and perhaps a level"
        )
    places = np.tile([0.0, 0.0, np.nan], (len(given), 1))
    places[:, : given.shape[1]] = given
    return places
