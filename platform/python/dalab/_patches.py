"""While a function is traced, the arrays that it makes must have room for symbols.

NumPy cannot pass `np.zeros(3)` to another type, so such functions are replaced for
that time. Any other thread, and NumPy and SciPy themselves, get the originals' results.
"""

import builtins
import contextlib
import inspect
import math
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._definition import Function
from ._symbols import INVERSES, SAME_IN_MATH, extreme_builtin, op
from ._tracer import LIKE, Tracer, is_double, like, matrix_times, varies, wrap

_lock = threading.RLock()
_ABSENT = object()


def _maker(plain: Function, fill: float) -> Function:
    def make(*arguments: Any, **keywords: Any) -> Any:
        made = wrap(plain(*arguments, **keywords))
        if isinstance(made, Tracer):
            made[...] = fill
        return made

    return make


def _full(shape: Any, fill_value: Any, dtype: Any = None, **keywords: Any) -> Any:
    kind = object if varies(fill_value) and is_double(dtype) else dtype
    return wrap(np.full(shape, fill_value, kind, **keywords))


def _converter(plain: Function) -> Function:
    def convert(*arguments: Any, **keywords: Any) -> Any:
        value, *rest = arguments or (None,)
        is_ours = isinstance(value, Tracer) or varies(value)
        if not is_ours or not is_double(rest[0] if rest else keywords.get("dtype")):
            return plain(*arguments, **keywords)
        keywords["dtype"] = object
        return wrap(plain(value, **keywords))

    return convert


def _from_math(plain: Function, traced: Function) -> Function:
    return lambda *given: traced(*given) if varies(given) else plain(*given)


def _sparse_product(plain: Function) -> Function:
    return lambda a, b: matrix_times(a, b) if isinstance(b, Tracer) else plain(a, b)


def _replacements() -> Iterator[tuple[Any, str, Function]]:
    for name, value in {"zeros": 0.0, "ones": 1.0, "empty": np.nan}.items():
        yield np, name, _maker(getattr(np, name), value)
    yield np, "full", _full
    for name, fill in LIKE.items():
        yield np, name, like(fill, getattr(np, name))
    for name in ("array", "asarray", "asanyarray", "ascontiguousarray"):
        yield np, name, _converter(getattr(np, name))
    for name in (*SAME_IN_MATH, *("a" + each for each in INVERSES), "pow"):
        yield math, name, _from_math(getattr(math, name), getattr(op, name))
    yield math, "fabs", _from_math(math.fabs, op.abs)
    if sparse := sys.modules.get("scipy.sparse"):
        base = next(c for c in sparse.csr_array.__mro__ if "__matmul__" in vars(c))
        yield base, "__matmul__", _sparse_product(base.__matmul__)


def _for_user(plain: Function, replacement: Function, is_on: list[int]) -> Function:
    def choose(*arguments: Any, **keywords: Any) -> Any:
        caller = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        is_inner = (
            caller in ("numpy", "scipy", "dalab") and plain.__name__ != "__matmul__"
        )
        is_traced = threading.get_ident() in is_on and not is_inner
        return (replacement if is_traced else plain)(*arguments, **keywords)

    return choose


def _globals_of(function: Function) -> dict[str, Any]:
    inner = inspect.unwrap(getattr(function, "func", function))
    own = inner if hasattr(inner, "__globals__") else type(inner).__call__
    return getattr(own, "__globals__", {})


@contextlib.contextmanager
def room_for_symbols(function: Function) -> Iterator[None]:
    """Also replaces what the function's module has imported by name, `max` and `min`."""
    names = _globals_of(function)
    is_on = [threading.get_ident()]

    def set_global(name: str, value: Any) -> None:
        if value is _ABSENT:
            del names[name]
        else:
            names[name] = value

    with _lock, contextlib.ExitStack() as undo:
        undo.callback(is_on.clear)
        by_identity = {}
        for owner, name, replacement in list(_replacements()):
            plain = getattr(owner, name)
            by_identity[id(plain)] = _for_user(plain, replacement, is_on)
            undo.callback(setattr, owner, name, plain)
            setattr(owner, name, by_identity[id(plain)])
        changes = {
            k: by_identity[id(v)] for k, v in names.items() if id(v) in by_identity
        }
        for name in {"max", "min"} - names.keys():
            changes[name] = extreme_builtin(getattr(builtins, name))
        for name, replacement in changes.items():
            undo.callback(set_global, name, names.get(name, _ABSENT))
            names[name] = replacement
        yield
