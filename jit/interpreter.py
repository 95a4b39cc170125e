"""Runs a kernel's own source as plain Python, with the results of its machine code.

Compiling the kernels of a scan takes many times as long as interpreting them on a small file.
Only loops over numbers, arrays and records are interpreted. Anything else, such as a NumPy
function or a division by zero, raises; the arguments are then put back for the compiled kernel.
"""

import ast
import inspect
import math
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numpy.typing import NDArray

from crowdshift.jit.prefetch import prefetch
from crowdshift.jit.values import Single, as_in_kernel, as_returned, single

MOST_SECONDS = 15.0
"""About what it costs to compile the kernels of a scan."""
LONGEST_TEXT = 2**18
"""In bytes. A loop over text is short, and over more than this it is sooner compiled."""


class NotInterpretedError(Exception):
    """The call did nothing, and needs machine code."""


class Interpreter:
    """Decides whether kernels that have no machine code yet are interpreted, and runs them.

    Interpreting is cheaper once, and compiling in the long run. So the seconds spent on it are
    added up in the file `account`, and when they reach the cost of compiling, that is done.
    """

    def __init__(self, account: Path) -> None:
        self._account = account
        self._permits: set[object] = set()
        self._seconds = 0.0

    @contextmanager
    def permitted(self) -> Iterator[Callable[[], None]]:
        """Interpret to the end of the block, or until it calls the function that it is given."""
        permit = object()
        with suppress(OSError, ValueError):
            self._seconds = float(self._account.read_bytes())
        before = self._seconds
        if before < MOST_SECONDS:
            self._permits.add(permit)
        else:
            self._seconds = 0.0
        try:
            yield lambda: self._permits.discard(permit)
        finally:
            self._permits.discard(permit)
            if self._seconds != before:
                with suppress(OSError):
                    self._account.write_bytes(b"%f" % self._seconds)

    @property
    def willing(self) -> bool:
        """Whether a block permits it."""
        return bool(self._permits)

    def run(self, kernel: Dispatcher, arguments: tuple[Any, ...]) -> Any:
        """The kernel's result. On `NotInterpretedError` its arguments are as they were."""
        arrays = list(_arrays_in(arguments))
        if any(array.dtype == np.uint8 and array.size > LONGEST_TEXT for array in arrays):
            raise NotInterpretedError
        backups = [(array, array.copy()) for array in arrays if array.flags.writeable]
        started = time.thread_time()
        try:
            with np.errstate(all="ignore"):
                return as_returned(_as_python(kernel.py_func)(*as_in_kernel(arguments)))
        except Exception as error:
            for array, backup in backups:
                array[...] = backup
            raise NotInterpretedError from error
        finally:
            self._seconds += time.thread_time() - started


INTERPRETER = Interpreter(Path(FunctionCache(single).cache_path) / "interpreted-seconds")


def _arrays_in(value: Any) -> Iterator[NDArray[Any]]:
    if isinstance(value, np.ndarray | np.void):
        yield np.asarray(value)
    elif isinstance(value, tuple):
        for part in value:
            yield from _arrays_in(part)


@cache
def _as_python(function: Any) -> Any:
    """A copy of a kernel's function, whose operators and globals mean what they do to numba."""
    tree: Any = ast.parse(textwrap.dedent(inspect.getsource(function)))
    tree.body[0].decorator_list = []
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    scope = {name: _global(function.__globals__[name]) for name in names & {*function.__globals__}}
    source = "from __future__ import annotations\n" + ast.unparse(_Powers().visit(tree))
    scope = _BUILT_IN | scope
    exec(source, scope)
    return scope[function.__name__]


def _global(value: Any) -> Any:
    if isinstance(value, Dispatcher):
        return _as_python(value.py_func)
    if value is prefetch:
        return lambda array, index: None
    return _MATH if value is math else _NUMPY if value is np else as_in_kernel(value)


class _Powers(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Pow):
            return node
        return ast.Call(ast.Name("pow"), [node.left, node.right], [])


def _power(base: Any, exponent: Any) -> Any:
    """numba takes a whole power by repeated squaring, which rounds otherwise than `pow` does."""
    if not isinstance(exponent, int):
        result = math.pow(base, exponent)
        return single(result) if type(base) is type(exponent) is Single else result
    product, left = type(base)(1), abs(exponent)
    while left:
        if left & 1:
            product = product * base
        left >>= 1
        base = base * base
    return product if exponent >= 0 else type(product)(1) / product


def _widest(choose: Callable[..., Any]) -> Callable[..., Any]:
    def chosen(first: Any, second: Any, *more: Any) -> Any:
        value = choose(first, second)
        if type(first) is not type(second) and (
            isinstance(first, float) or isinstance(second, float)
        ):
            value = float(value)
        return chosen(value, *more) if more else value

    return chosen


def _keeping_precision(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: single(function(x)) if type(x) is Single else function(x)


_BUILT_IN: dict[str, Any] = {
    "float": _keeping_precision(float),
    "max": _widest(max),
    "min": _widest(min),
    "pow": _power,
}
_EXACT = ("inf", "nan", "pi", "ceil", "floor", "isfinite", "isinf", "isnan")
_ROUNDED = ("asin", "erf", "erfc", "exp", "expm1", "log", "log1p", "sin", "sqrt", "tanh")
_MATH = SimpleNamespace(
    **{name: getattr(math, name) for name in _EXACT},
    **{name: _keeping_precision(getattr(math, name)) for name in _ROUNDED},
)
_NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("inf", "nan", "bool_", "int64", "uint8", "uint64")},
    empty=lambda *shape_and_type: as_in_kernel(np.empty(*shape_and_type)),
    zeros=lambda *shape_and_type: as_in_kernel(np.zeros(*shape_and_type)),
    float64=float,
    isfinite=math.isfinite,
    isnan=math.isnan,
)
