"""The one way that a loop is compiled, and the array types that kernels exchange."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from estimators.record_names import name_records_by_layout

name_records_by_layout()

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Hashes = NDArray[np.uint64]
Records = NDArray[Any]
"""A structured array with a record for each key."""

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make arrays even when a bare kernel calls it."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", _nrt=True)(function))


def inline_kernel(function: Function) -> Function:
    """A kernel that is pasted into its callers, for small steps of a hot loop."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", inline="always")(function))


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, so it compiles and runs faster."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", _nrt=False)(function))


def inner_kernel(function: Function) -> Function:
    """A bare kernel that only other kernels can call, which saves compiling a way in."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    return cast(Function, compiled)
