"""An array of symbols. NumPy itself moves them about, so slices and views are its own."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._symbols import UFUNCS, Symbol, keeping_conditions, object_to, op

_LARGEST_EXPANDED = 400  # A matrix with more entries that are not 0 is one node.
_MOST_KNOTS = 200
_REDUCTIONS = {
    "add": op.add,
    "multiply": op.multiply,
    "logical_and": UFUNCS["logical_and"],
}


def varies(value: Any) -> bool:
    """Whether there is a symbol in a number, an array or a nested list."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and Symbol in map(
            type, value.view(np.ndarray).flat
        )
    if isinstance(value, list | tuple):
        return any(map(varies, value))
    return type(value) is Symbol


def is_double(dtype: Any) -> bool:
    return dtype is None or np.dtype(dtype) in (np.float64, object)


def _objects(value: Any) -> Any:
    """A plain array of objects; for a tracer, a view."""
    if isinstance(value, np.ma.MaskedArray):
        object_to("uses a masked array")
    if np.iscomplexobj(np.asarray(value)):
        object_to("uses complex numbers")
    return np.asarray(value, dtype=object)


def _constant(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_constant, value))
    return np.asarray(value).astype(float) if isinstance(value, Tracer) else value


def wrap(value: Any) -> Any:
    """Makes a tracer of each array of objects or doubles."""
    if type(value) in (list, tuple):
        return type(value)(map(wrap, value))
    if type(value) is np.ndarray and is_double(value.dtype):
        return value.astype(object, copy=False).view(Tracer)
    return value


def _is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def matrix_times(matrix: Any, x: Any) -> Any:
    """A constant matrix, dense or sparse, times a vector or each column of x."""
    x = _objects(x)
    if x.ndim not in (1, 2) or matrix.shape[1] != len(x) or np.iscomplexobj(matrix):
        object_to("has a product of matrices whose shapes or types are not traced")
    if _is_sparse(matrix):
        listed = matrix.tocoo()
        rows, columns, values = listed.row, listed.col, listed.data
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    out: Any = np.full((matrix.shape[0], x.size // len(x)), 0.0, object)
    each = x.reshape(len(x), -1)
    if len(values) <= _LARGEST_EXPANDED:
        for row, column, value in zip(rows, columns, values.tolist(), strict=True):
            out[row] = out[row] + value * each[column]
    else:
        if 4 * len(values) > matrix.shape[0] * matrix.shape[1] and not _is_sparse(
            matrix
        ):
            node = _core.Matrix.dense(np.ascontiguousarray(matrix, float))
        else:
            entries = np.column_stack([rows, columns, values]).astype(float)
            node = _core.Matrix.sparse(matrix.shape[0], matrix.shape[1], entries)
        for k in range(each.shape[1]):
            out[:, k] = node.times(each[:, k].tolist())
    return wrap(out.reshape(-1, *x.shape[1:]))


def _matmul(a: Any, b: Any) -> Any:
    if not varies(a) and np.ndim(a) == 2 and np.ndim(b) <= 2:
        return matrix_times(np.asarray(_constant(a)), b)
    if not varies(b) and np.ndim(b) == 2 and np.ndim(a) <= 2:
        return matrix_times(np.asarray(_constant(b)).T, _objects(a).T).T
    return wrap(np.matmul(1.0 * _objects(a), _objects(b)))


@functools.cache
def _ufunc_for(name: str, inputs: int, is_reduction: bool) -> Any:
    function = _REDUCTIONS.get(name, UFUNCS[name]) if is_reduction else UFUNCS[name]
    # An identity of None lets it reduce over several axes at once.
    return np.frompyfunc(function, inputs, 1, identity=None)


def _apply_ufunc(_: Any, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
    (out,) = keywords.pop("out", (None,))
    if not varies(inputs) and not varies([out, *keywords.values()]) and method != "at":
        if out is not None:
            keywords["out"] = _constant(out)
        if keywords.get("dtype") == np.dtype(object):
            del keywords["dtype"]
        result = wrap(getattr(ufunc, method)(*_constant(inputs), **keywords))
    else:
        result = _apply_to_symbols(ufunc, method, inputs, out, keywords)
    if out is None:
        return result
    out[...] = result
    return out


def _apply_to_symbols(
    ufunc: Any, method: str, inputs: tuple[Any, ...], out: Any, keywords: dict[str, Any]
) -> Any:
    name = ufunc.__name__
    target = inputs[0] if method == "at" else out
    if target is not None and target.dtype != object:
        object_to(
            "writes into an array of plain numbers, which must be made within the "
            "function, as by np.zeros_like(x)"
        )
    dtype = keywords.pop("dtype", None)
    if not is_double(dtype) and not name.startswith("logical"):
        object_to(f"computes in {np.dtype(dtype)}")
    if name == "matmul" and method == "__call__" and not keywords:
        return _matmul(*inputs)
    if name not in UFUNCS:
        object_to(f"calls {name}, which is not traced")
    if method != "__call__" and varies(keywords.get("where")):
        object_to("reduces with `where=`, where np.where would be traced")
    own = _ufunc_for(name, ufunc.nin, method != "__call__")
    if method == "at":
        return own.at(_objects(target), inputs[1], *map(_objects, inputs[2:]))
    if method == "reduceat":
        return wrap(own.reduceat(_objects(inputs[0]), inputs[1], **keywords))
    operands = [_objects(value) for value in inputs]
    if method == "__call__" and "where" in keywords:
        mask = keywords.pop("where")
        return _where(mask, own(*operands, **keywords), np.nan if out is None else out)
    return wrap(getattr(own, method)(*operands, **keywords))


_select = np.frompyfunc(keeping_conditions(op.select, 1), 3, 1)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return wrap(_select(_objects(condition), _objects(a), _objects(b)))


def _select_first(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = _where(condition, choice, default)
    return default


def _dot(a: Any, b: Any) -> Any:
    if min(np.ndim(a), np.ndim(b)) == 0:
        return a * b
    if max(np.ndim(a), np.ndim(b)) <= 2:
        return _matmul(a, b)
    return wrap(np.dot(_objects(a), _objects(b)))


def _solve(a: Any, b: Any) -> Any:
    if varies(a):
        object_to("solves with a matrix that varies")
    return _matmul(np.linalg.inv(_constant(a)), b)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (ord != 2 or np.ndim(x) > 1):
        object_to("takes another norm than the Euclidean")
    return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    if varies(xp) or len(xp) > _MOST_KNOTS:
        object_to(f"interpolates among over {_MOST_KNOTS} points, or points that vary")
    result = fp[0] + 0 * x
    for i in range(len(xp) - 1):
        if xp[i + 1] > xp[i]:
            slope = (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
            result = _where(x >= xp[i], fp[i] + slope * (x - xp[i]), result)
    return _where(x >= xp[-1], fp[-1], result)


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    if not copy:
        object_to("calls nan_to_num in place")
    largest = np.finfo(float).max
    x = _where(x == np.inf, largest if posinf is None else posinf, x)
    x = _where(x == -np.inf, -largest if neginf is None else neginf, x)
    return _where(x == x, x, nan)


def like(fill: Any, plain: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy's `zeros_like` or one of its kin, with room for symbols."""

    def make(array: Any, *arguments: Any, **keywords: Any) -> Any:
        if fill is None:
            value, *rest = arguments or [keywords.pop("fill_value")]
            arguments = tuple(rest)
        else:
            value = fill
        kind = np.asarray(array).dtype
        prototype = np.empty(
            np.shape(array), float if kind == np.dtype(object) else kind
        )
        made = plain(prototype, *([0] if fill is None else []), *arguments, **keywords)
        made = wrap(made)
        if isinstance(made, Tracer) or value is not np.nan:
            made[...] = value
        return made

    return make


LIKE = {"zeros_like": 0.0, "ones_like": 1.0, "empty_like": np.nan, "full_like": None}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select_first,
    np.dot: _dot,
    np.linalg.solve: _solve,
    np.linalg.norm: _norm,
    np.interp: _interp,
    np.nan_to_num: _nan_to_num,
}
_MAKERS = {
    getattr(np, name): like(fill, getattr(np, name)) for name, fill in LIKE.items()
}


def _apply_function(
    _: Any, function: Any, types: Any, arguments: Any, keywords: dict[str, Any]
) -> Any:
    if function in _MAKERS:
        return _MAKERS[function](*arguments, **keywords)
    if function in _FUNCTIONS:
        if varies([arguments, *keywords.values()]):
            return _FUNCTIONS[function](*arguments, **keywords)
        return wrap(function(*_constant(arguments), **keywords))
    if function.__module__.startswith("numpy.fft"):
        object_to("uses complex numbers")
    given = [wrap(_objects(a)) if type(a) is Symbol else a for a in arguments]
    result = np.ndarray.__array_function__(
        np.empty(0).view(Tracer), function, (Tracer,), tuple(given), keywords
    )
    if isinstance(result, np.ndarray) and result.dtype == object and result.ndim == 0:
        return result.item()
    is_objects = isinstance(result, np.ndarray) and result.dtype == object
    return wrap(result) if is_objects or isinstance(result, list | tuple) else result


class Tracer(np.ndarray[Any, Any]):
    """Holds symbols and plain numbers, and stands for an array of doubles."""

    __array_ufunc__ = _apply_ufunc
    __array_function__ = _apply_function  # type: ignore[assignment]

    def __getitem__(self, index: Any) -> Any:
        if varies(index):
            object_to("chooses values by a condition, where np.where would be traced")
        return super().__getitem__(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if varies(index):
            if np.ndim(value) > 0 or np.shape(index) != self.shape:
                object_to("assigns by a condition, where np.where would be traced")
            index, value = ..., _where(index, value, self)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        # An array of objects would take a whole array as one of its items.
        if np.ndim(value) > 0 and not isinstance(
            super().__getitem__(index), np.ndarray
        ):
            value = np.asarray(value).item()
        super().__setitem__(index, value)

    def __matmul__(self, other: Any) -> Any:
        if _is_sparse(other):
            return matrix_times(other.T, self.T).T
        return np.matmul(self, other)

    def dot(self, b: Any, out: Any = None) -> Any:
        return np.dot(self, b) if out is None else np.matmul(self, b, out=out)

    def astype(self, dtype: Any, *arguments: Any, **keywords: Any) -> Any:
        if is_double(dtype):
            if any(type(a) is Symbol and a.is_condition for a in self.flat):
                return 1.0 * self
            return self.copy() if keywords.get("copy", True) else self
        return np.asarray(self).astype(dtype, *arguments, **keywords)


for _name in ("__array_ufunc__", "__array_function__"):
    setattr(Symbol, _name, vars(Tracer)[_name])
