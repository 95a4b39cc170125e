"""The one way that a loop is compiled, and the array types that kernels exchange."""

import gc
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from crowdshift.jit.interpreter import INTERPRETER, NotInterpretedError
from crowdshift.jit.record_names import name_records_by_layout

name_records_by_layout()

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Hashes = NDArray[np.uint64]
Records = NDArray[Any]
"""A structured array with a record for each key."""

_INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., Any])


class _Index(IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's list of cached code. One that is torn, or names a class that is gone, is empty."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except (AttributeError, EOFError, ImportError, pickle.UnpicklingError):
            return {}


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """numba's own is not safe for two processes: each may write its code under the same name."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _Index

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, SciPy too, which takes 0.3 s.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(FileLock(Path(self.cache_path) / "kernels.lock"))
            try:
                super().save_overload(signature, compiled)
            except OSError:
                # A full disk must not fail the call. The index may name code that is not there.
                with suppress(OSError):
                    self.flush()

    def holds(self, signature: Any, codegen: Any) -> bool:
        """Whether there is machine code for these types of argument, on this processor."""
        return self._index_key(signature, codegen) in self._cache_file._load_index()


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function, which may be interpreted while it has no machine code."""

    def _compile_for_args(self, *arguments: Any) -> Any:
        # numba calls this when nothing that it has loaded fits, and then calls the result.
        if INTERPRETER.willing:
            signature = tuple(map(self.typeof_pyval, arguments))
            if not self._cache.holds(signature, self.targetctx.codegen()):
                with suppress(NotInterpretedError):
                    result = INTERPRETER.run(self, arguments)
                    return lambda *_: result
        return super()._compile_for_args(*arguments)

    def compile(self, signature: Any) -> Any:
        # At Python's default threshold, a tenth of compiling goes to collecting garbage.
        with global_compiler_lock:
            usual = gc.get_threshold()[0]
            gc.set_threshold(usual and max(usual, 100_000))
            try:
                return super().compile(signature)
            finally:
                gc.set_threshold(usual)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nopython": True, "error_model": "numpy", "nogil": True, "boundscheck": None}
    dispatcher = _Kernel(function, targetoptions=options)
    dispatcher._cache = _SharedCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return _compiled(function)


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make arrays even when a bare kernel calls it."""
    return _compiled(function, _nrt=True)


def inline_kernel(function: Function) -> Function:
    """A kernel that is pasted into its callers, for small steps of a hot loop."""
    return _compiled(function, inline="always")


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, so it compiles and runs faster."""
    return _compiled(function, _nrt=False)


def step_kernel(function: Function) -> Function:
    """An inner kernel that LLVM pastes into its callers. It compiles once, unlike an inline one."""
    return _compiled(function, **_INNER, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A bare kernel that only other kernels can call, which saves compiling a way in."""
    return _compiled(function, **_INNER)
