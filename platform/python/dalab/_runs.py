"""Joins the run files of a method's repeats, and reads each value only when it is used."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


class _Stack(BackendArray):
    """One variable of each repeat. What a repeat lacks, or has less of, is missing."""

    def __init__(self, parts: Sequence[Any], check: Callable[[], None]) -> None:
        self._parts, self._check = parts, check
        present = [part for part in parts if part is not None]
        shape = tuple(map(max, zip(*(part.shape for part in present), strict=True)))
        self.shape = (len(parts), *shape)
        is_whole = len(present) == len(parts) and all(p.shape == shape for p in present)
        self.dtype = np.result_type(*(part.dtype for part in present))
        if not is_whole and self.dtype.kind in "iu":
            self.dtype = np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Any:
        self._check()
        chosen = [
            np.arange(size)[own] for size, own in zip(self.shape, key, strict=True)
        ]
        repeats, *wanted = map(np.atleast_1d, chosen)
        out = np.empty([len(repeats), *map(len, wanted)], self.dtype)
        for i, repeat in enumerate(repeats):
            part = self._parts[repeat]
            if part is not None and part.shape == self.shape[1:]:
                out[i] = part[key[1:]].values.reshape(out.shape[1:])
                continue
            out[i] = np.array("NaT" if self.dtype.kind == "M" else np.nan).astype(
                self.dtype
            )
            if part is not None:
                inside = [
                    own < size for own, size in zip(wanted, part.shape, strict=True)
                ]
                some = tuple(
                    own[kept] for own, kept in zip(wanted, inside, strict=True)
                )
                out[i][np.ix_(*inside)] = part[some].values
        return out.reshape([len(own) for own in chosen if np.ndim(own) > 0])


def open_repeats(
    files: Sequence[Path], first: int, check: Callable[[], None]
) -> xr.Dataset:
    """A run that failed at its start may have no file, and one that diverged is short."""
    runs = [
        xr.open_dataset(f, decode_timedelta=False) if f.exists() else None
        for f in files
    ]
    present = [run for run in runs if run is not None]
    if not present:
        raise KeyError(
            f"{files[0]} does not exist; [output] may have turned run files off"
        )
    coords: dict[Any, Any] = {"repeat": first + np.arange(len(runs))}
    if (
        "state" in present[0].sizes
    ):  # So that a selection still says which values it has.
        coords["state"] = np.arange(present[0].sizes["state"])
    variables = {}
    for name in dict.fromkeys(name for run in present for name in run.variables):
        parts = [run.variables.get(name) if run is not None else None for run in runs]
        owners = [run for run in present if name in run.variables]
        # The most complete: a run that ended early has the same axes, with blanks.
        best = max(owners, key=lambda run: run[name].size)
        if name in best.coords:
            best = max(owners, key=lambda run: int(run[name].notnull().sum()))
            coords[name] = best.variables[name].load()
        else:
            data = indexing.LazilyIndexedArray(_Stack(parts, check))
            own = best.variables[name]
            variables[name] = xr.Variable(("repeat", *own.dims), data, own.attrs)
    coords["status"] = (
        "repeat",
        [r.attrs.get("status", "") if r else "failed" for r in runs],
    )
    shared = {
        key: value
        for key, value in present[0].attrs.items()
        if all(np.array_equal(run.attrs.get(key), value) for run in present)  # type: ignore[arg-type]
    }
    return xr.Dataset(variables, coords, shared)
