"""Turns the arrays, tables and functions in an experiment into the files of one.

So there is one reader and one engine, and each result can be made again from its folder.
"""

import datetime
import hashlib
import numbers
import os
import sys
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._definition import Array, Definition, as_array, unlabelled
from ._sources import source_of
from .errors import InputError

_DEEPEST = 32
_MOST_VALUES = 100_000_000
Keys = tuple[str, ...]


def _is_of(value: Any, module: str, *kinds: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(
        value, tuple(getattr(loaded, k) for k in kinds)
    )


def is_data(value: Any) -> bool:
    """Whether it stands for a file's content."""
    return (
        isinstance(value, np.ndarray)
        or _is_of(value, "pandas", "DataFrame", "Series")
        or _is_of(value, "xarray", "Dataset", "DataArray")
    )


class Files:
    """The files that are written for one experiment. Each is named by its content."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.definitions: dict[Path, Definition] = {}
        self.obstacles: list[str] = []
        self._new: list[Path] = []

    def write(self, name: str, digest: str, write: Callable[[Path], object]) -> Path:
        stem, ending = os.path.splitext(name)
        path = self.folder / f"{stem[:80]}-{digest[:12]}{ending}"
        if not path.exists():
            draft = path.with_name(f".{uuid.uuid4().hex}{ending}")
            try:
                absent = [
                    f for f in (self.folder, *self.folder.parents) if not f.exists()
                ]
                self.folder.mkdir(parents=True, exist_ok=True)
                self._new += [*reversed(absent), draft]
                write(draft)
            except OSError as error:
                raise InputError(
                    f"{path}: cannot be written: {error.strerror}"
                ) from None
            self._new[-1] = draft.rename(path)
        return path

    def store(self, name: str, content: bytes) -> Path:
        digest = hashlib.sha1(content).hexdigest()
        return self.write(name, digest, lambda path: path.write_bytes(content))

    def plugin(self, definition: Definition) -> str:
        """The value of `plugin` for it."""
        known = [path for path, each in self.definitions.items() if each is definition]
        if not known:
            text, obstacle = source_of(definition, lambda *file: self.store(*file).name)
            # Two objects may look alike, and still differ in what could not be seen.
            while (
                path := self.store(definition.name + ".py", text.encode())
            ) in self.definitions:
                text += "# Another one.\n"
            self.definitions[path] = definition
            self.obstacles += [f"{definition.name}: {obstacle}"] if obstacle else []
            known = [path]
        return f"{known[0]}:{definition.name}"

    def discard(self) -> None:
        """Removes what is new, for an experiment that was refused."""
        for path in reversed(self._new):
            if not path.is_dir():
                path.unlink(missing_ok=True)
            elif not any(path.iterdir()):
                path.rmdir()


class Converter:
    """Makes plain values for the engine.

    `time` is the experiment's table. `shape` is that of a state, if the model gives one.
    """

    def __init__(
        self,
        files: Files,
        time: Mapping[str, Any] | None = None,
        shape: tuple[int, ...] = (),
    ) -> None:
        self.files = files
        self.time = time or {}
        self.shape = shape
        self.whole_states: list[
            tuple[str, int]
        ] = []  # Arrays that must span the state.
        self.timed: list[str] = []  # Arrays whose rows were given times.

    def _check_shape(self, shape: tuple[int, ...], place: str) -> None:
        """Axes in another order would be flattened to other places."""
        own = tuple(n for n in shape if n > 1)
        if len(own) > 1 and own != tuple(n for n in self.shape if n > 1):
            known = f" or have the model's shape, {self.shape}" if self.shape else ""
            raise InputError(
                f"{place}: a state has the shape {shape}; it must be flat{known}"
            )

    def _listed(self, value: Any, keys: Keys, place: str) -> Any:
        is_state = bool(keys) and keys[-1] in ("mean", "std", "initial", "noise_std")
        if _is_of(value, "pandas", "Series") and value.index.inferred_type == "string":
            return self._table(value.to_dict(), keys, place)
        array = np.asanyarray(unlabelled(value, place) if is_state else value)
        if np.ma.is_masked(array):
            raise InputError(f"{place}: it has masked values")
        if is_state and array.ndim > 1:
            self._check_shape(array.shape, place)
            array = array.ravel()
        return self.plain(array.tolist(), keys, place)

    def plain(self, value: Any, keys: Keys, place: str) -> Any:
        """`keys` lead to the value, without the numbers of blocks."""
        if place.count("[") > _DEEPEST:
            raise InputError(f"{place}: tables and lists may be nested at most 32 deep")
        if isinstance(value, Definition):
            named = self.files.plugin(value)
            return named if keys and keys[-1].endswith("plugin") else {"plugin": named}
        if is_data(value) and _holds_file(keys):
            is_state = keys[0] in ("prior", "truth") and isinstance(value, np.ndarray)
            key = {"prior": "mean", "truth": "initial"}.get(keys[0], "")
            value = {
                key
                if is_state and (value.ndim < 2 or value.shape == self.shape)
                else "data": value
            }
        if isinstance(value, Mapping):
            return self._table(value, keys, place)
        if is_data(value) and keys[-1:] == ("file",):
            return self._with_file({"data": value}, keys[:-1], place)["file"]
        if is_data(value):
            return self._listed(value, keys, place)
        if isinstance(value, list | tuple | range):
            return [self.plain(v, keys, f"{place}[{i}]") for i, v in enumerate(value)]
        if isinstance(value, str) and keys == ("model",):
            return {"plugin": value}
        return _scalar(value, place)

    def _table(
        self, table: Mapping[Any, Any], keys: Keys, place: str
    ) -> dict[str, Any]:
        if (
            isinstance(table.get("data"), list | tuple)
            and keys[:1] != ("method",)
            and "model" not in keys
        ):
            table = {**table, "data": as_array(table["data"], place)}
        if is_data(table.get("data")) or is_data(table.get("file")):
            table = self._with_file(dict(table), keys, place)
        if others := [key for key in table if not isinstance(key, str)]:
            raise InputError(
                f"{place}: a key must be a text, and {others[0]!r} is none"
            )
        return {
            key: self.plain(value, (*keys, *key.split(".")), f'{place}["{key}"]')
            for key, value in table.items()
        }

    def _with_file(
        self, table: dict[str, Any], keys: Keys, place: str
    ) -> dict[str, Any]:
        if "data" in table and "file" in table:
            raise InputError(f"{place}: 'data' cannot be given with 'file'")
        data = table.pop("data" if "data" in table else "file")
        keys = keys[1:] if keys[:1] == ("sweep",) else keys
        kind = "input" if "inputs" in keys else keys[0] if keys else ""
        if kind not in ("observations", "prior", "truth", "input"):
            raise InputError(f"{place}: arrays and tables cannot be given here")
        count = (
            sum(v.size for v in data.values())
            if _is_of(data, "xarray", "Dataset")
            else data.size
        )
        if not 0 < count <= _MOST_VALUES:
            raise InputError(f"{place}: it must have from 1 to {_MOST_VALUES:,} values")
        if isinstance(data, np.ndarray):
            data = self._frame_of(as_array(data, place), kind, table, place)
        elif "index" in table:
            raise InputError(
                f"{place}: 'index' is for a plain array; these have labels"
            )
        elif _is_of(data, "pandas", "DataFrame", "Series"):
            self._check_labels(data, kind, table, place)
        if not _is_of(data, "pandas", "DataFrame") and not _is_of(
            data, "xarray", "Dataset"
        ):
            unnamed = {"observations": "value", "input": keys[-1]}.get(kind, "state")
            unnamed += "s" * (unnamed in getattr(data, "coords", ()))
            name = unnamed if data.name is None else str(data.name)
            if kind == "input":
                table.setdefault("column", name)
            is_series = _is_of(data, "pandas", "Series")
            data = data.to_frame(name) if is_series else data.to_dataset(name=name)
        write = (
            self._write_frame
            if _is_of(data, "pandas", "DataFrame")
            else self._write_dataset
        )
        return table | {"file": str(write(data, kind, place))}

    def _check_labels(
        self, data: Any, kind: str, table: dict[str, Any], place: str
    ) -> None:
        """Unnamed numbers are not written, so they must not mean anything."""
        columns = list(getattr(data, "columns", []))
        is_numbered = bool(columns) and not any(isinstance(c, str) for c in columns)
        if is_numbered and kind != "input":
            unlabelled(data, place)
        has_times = (
            "columns" in table
            or "time" in table
            or any(word in str(c).lower() for c in columns for word in ("time", "date"))
        )
        index = data.index
        is_counted = index.names == [None] and index.dtype.kind in "iu"
        needs_times = kind == "observations" and self.time.get("cycles") != 0
        if is_counted and needs_times and not has_times:
            raise InputError(
                f"{place}: the table has no times; if its index holds them, name that 'time'"
            )

    def _times(self, rows: int, has_start: bool, place: str) -> Array:
        time = self.time
        cycles, interval = time.get("cycles"), time.get("interval", 0.0)
        start = time.get("start", 0.0)
        if not all(
            isinstance(each, numbers.Real) for each in (cycles, interval, start)
        ):
            raise InputError(
                f"{place}: an array needs `cycles` and `interval` in [time]"
            )
        self.timed.append(place)
        has_start = has_start or cycles == 0
        if rows != cycles + has_start:  # type: ignore[operator]
            raise InputError(
                f"{place}: the array has {rows} rows, but needs one for "
                f"{'the start and ' if has_start else ''}each of the {cycles} cycles; a "
                "table with a column `time` can have any times"
            )
        times: Array = start + interval * (
            np.arange(rows) + (0.0 if has_start else 1.0)
        )
        return times

    def _frame_of(
        self, array: Array, kind: str, table: dict[str, Any], place: str
    ) -> Any:
        import pandas as pd

        if kind == "input" or array.ndim == 0:
            raise InputError(
                f"{place}: this needs times, as a Series or a DataArray has"
            )
        is_one_state = (array.ndim == 1 or array.shape == self.shape) and (
            kind != "observations" or self.time.get("cycles") == 0
        )
        if "index" not in table and table.get("plugin", "points") == "points":
            self._check_shape(array.shape[0 if is_one_state else 1 :], place)
        rows = array.reshape(1 if is_one_state else len(array), -1)
        if kind != "observations":
            frame = pd.DataFrame(rows)
            if kind == "truth" and not is_one_state:
                frame.index = pd.Index(self._times(len(rows), True, place), name="time")
            return frame
        plugin = table.get("plugin", "points")
        if "index" not in table and plugin == "points":
            self.whole_states.append((place, rows.shape[1]))
        sites = len(getattr(plugin, "locations", ()))
        if "index" not in table and sites not in (0, rows.shape[1]):
            raise InputError(
                f"{place}: the array has {rows.shape[1]} columns, and the operator "
                f"{sites} sites; the key 'index' says which of them are observed"
            )
        index = np.ravel(table.pop("index", np.arange(rows.shape[1])))
        if len(index) != rows.shape[1]:
            raise InputError(
                f"{place}: 'index' has {len(index)} numbers for {rows.shape[1]} columns"
            )
        times = np.repeat(self._times(len(rows), False, place), len(index))
        return pd.DataFrame(
            {"time": times, "index": np.tile(index, len(rows)), "value": rows.ravel()}
        )

    def _write_frame(self, frame: Any, kind: str, place: str) -> Path:
        if frame.columns.nlevels > 1:
            raise InputError(f"{place}: the table's columns must have one level")
        if frame.index.names == [None]:
            index = frame.index
            if index.dtype.kind == "M" or hasattr(index, "calendar"):
                frame = frame.rename_axis("time")
            elif index.dtype.kind not in "iu":
                raise InputError(
                    f"{place}: the table's index needs a name, such as 'time'"
                )
        has_index = frame.index.names != [None] and not set(frame.index.names) & set(
            frame.columns
        )
        frame = frame.reset_index(drop=not has_index)
        # Single precision would be written in its own shortest digits.
        frame = frame.astype(
            {k: float for k, t in frame.dtypes.items() if t == np.float32}
        )
        frame = frame.rename(
            columns=lambda key: key if isinstance(key, str) else f"column {key}"
        )
        text = frame.to_csv(index=False, na_rep="NaN", lineterminator="\n")
        return self.files.store(kind + ".csv", text.encode())

    def _write_dataset(self, dataset: Any, kind: str, place: str) -> Path:
        dataset = (
            dataset.drop_encoding()
        )  # Its packing would round what was computed since.
        if (
            kind == "observations"
            and "state" in dataset.dims
            and "index" not in dataset
        ):
            numbers = dataset["state"].values  # From 0, unless it has a coordinate.
            if "state" not in dataset.coords:
                self.whole_states.append((place, len(numbers)))
            dataset = dataset.drop_vars("state", errors="ignore")
            dataset = dataset.assign_coords(index=("state", numbers))
        elif "state" in dataset.coords and "state" in dataset.dims:
            dataset = dataset.sortby("state").drop_vars("state")
        if (
            kind == "observations"
            and "x" in dataset.coords
            and "y" not in dataset.variables
        ):
            dataset = dataset.rename(x="location")  # As a file calls a place on a line.
        digest = hashlib.sha1(repr(dataset.attrs).encode())
        for name, variable in dataset.variables.items():
            values = np.asarray(variable.values)
            digest.update(
                repr((name, variable.sizes, values.dtype, variable.attrs)).encode()
            )
            digest.update(
                repr(values.tolist()).encode()
                if values.dtype == object
                else values.tobytes()
            )
        try:
            return self.files.write(kind + ".nc", digest.hexdigest(), dataset.to_netcdf)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"{place}: it cannot be written as NetCDF: {error}"
            ) from None


def _holds_file(keys: Keys) -> bool:
    return keys in (("observations",), ("prior",), ("truth",)) or keys[-2:-1] == (
        "inputs",
    )


def _scalar(value: Any, place: str) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    advice = "; decorate it with dalab.model or its kin" if callable(value) else ""
    advice = "; leave the key out for its default" if value is None else advice
    raise InputError(f"{place}: {value!r:.60} can be no value of an experiment{advice}")
