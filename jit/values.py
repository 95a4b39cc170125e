"""Numbers, arrays and records that behave in plain Python as they do in a compiled kernel.

NumPy's own scalars do not: its 16-bit counts overflow where numba widens them, and its `float32`
times a constant stays narrow. Whatever is not provided here raises, and the kernel is compiled.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Single(float):
    """A `float32`. An operation is rounded to 32 bits only if both of its sides have 32."""

    __slots__ = ()

    def __neg__(self) -> "Single":
        return Single(-float(self))

    def __abs__(self) -> "Single":
        return Single(abs(float(self)))


def single(number: float) -> Single:
    """The nearest `float32`."""
    return Single(np.float32(number))


def _in_single_precision(operate: Callable[[Any, Any], float]) -> Callable[[Single, Any], float]:
    def method(left: Single, right: Any) -> float:
        return single(operate(left, right)) if type(right) is Single else operate(left, right)

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod"):
    setattr(Single, f"__{_name}__", _in_single_precision(getattr(float, f"__{_name}__")))

# Hashes stay NumPy's, whose arithmetic wraps round.
_SCALARS: dict[np.dtype[Any], Callable[[Any], Any]] = {
    np.dtype(np.float32): Single,
    np.dtype(np.uint64): np.uint64,
}


def _reader(array: NDArray[Any]) -> Callable[[Any], Any]:
    item, convert = array.item, _SCALARS.get(array.dtype)
    return (lambda index: convert(item(index))) if convert else item


class Array:
    """A view of an array, which can be indexed, sliced and looped over."""

    __slots__ = ("_ndim", "_parts", "_read", "array", "dtype", "shape")

    def __init__(self, array: NDArray[Any]) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self._ndim = -1 if array.dtype.names else array.ndim
        self._read = _reader(array)
        self._parts: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if type(index) is int:
            if self._ndim == 1:
                return self._read(index)
            if index not in self._parts:
                self._parts[index] = as_in_kernel(self.array[index])
            return self._parts[index]
        if type(index) is tuple and len(index) == self._ndim and slice not in map(type, index):
            return self._read(index)
        return as_in_kernel(self.array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = value.array if type(value) in _VIEWS else value

    def __eq__(self, other: object) -> bool:
        raise TypeError("whole arrays are not compared")


class Record(dict[str, Any]):
    """A view of one record. The dictionary holds the views of its arrays and inner records."""

    __slots__ = ("_readers", "array")

    def __init__(self, record: np.void) -> None:
        self.array = record
        self._readers: dict[str, Callable[[Any], Any]] = {}

    def __missing__(self, name: str) -> Any:
        if read := self._readers.get(name):
            return read(0)
        field = np.asarray(self.array)[name]
        if field.ndim or field.dtype.names:
            return self.setdefault(name, as_in_kernel(self.array[name]))
        return self._readers.setdefault(name, _reader(field))(0)

    def __setitem__(self, name: str, value: Any) -> None:
        self.array[name] = value.array if type(value) in _VIEWS else value


_VIEWS = (Array, Record)


def as_in_kernel(value: Any) -> Any:
    """An argument or a constant, as an interpreted kernel must see it."""
    if isinstance(value, np.ndarray):
        # Python's own view gives Python's own numbers, several times as fast.
        plain = value.ndim == 1 and value.dtype.kind in "biuf" and value.dtype not in _SCALARS
        return view if plain and len((view := value.data).format) == 1 else Array(value)
    if isinstance(value, np.void):
        return Record(value)
    if isinstance(value, np.generic):
        return _reader(np.asarray(value))(0)
    return _within_tuple(as_in_kernel, value)


def as_returned(value: Any) -> Any:
    """An interpreted kernel's result, as the compiled one would return it."""
    if type(value) in _VIEWS:
        return value.array
    if type(value) is memoryview:
        return np.asarray(value)
    if isinstance(value, Single | np.generic):
        return np.asarray(value).item()
    return _within_tuple(as_returned, value)


def _within_tuple(convert: Callable[[Any], Any], value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    return tuple.__new__(type(value), map(convert, value))
