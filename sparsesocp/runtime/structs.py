"""State that Python and the kernels share, and pass by reference.

A struct's fields are its annotations: numbers, flags, arrays and other structs. Both sides read and
write the numbers and the arrays' entries. Only Python may put another array or struct in a field,
and only between calls.
"""

import ctypes
import inspect
from collections.abc import Callable
from struct import Struct
from typing import Any, TypeVar, cast

from sparsesocp.runtime.types import ENTRIES

_T = TypeVar("_T")

SCALARS: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
_write_one, _write_two = Struct("q").pack_into, Struct("qq").pack_into
# NumPy's binary interface puts the data's address first in an array. Indexing this pointer with an
# array's id, in words, reads that in a fraction of the time of `array.ctypes`.
_DATA = ctypes.cast(object.__basicsize__, ctypes.POINTER(ctypes.c_int64))


def locator(kind: Any) -> Callable[[Any], int]:
    """A function that checks an array against the annotation `kind`, and gives its address."""
    allowed = ENTRIES[kind]
    usual, other = allowed[0], allowed[-1]

    def address_of(array: Any) -> int:
        dtype = array.dtype
        if (dtype is usual or dtype is other or dtype in allowed) and array.flags.c_contiguous:
            return _DATA[id(array) >> 3]
        raise TypeError(f"a kernel needs contiguous {usual}, but got {dtype}")

    return address_of


class _ArrayField:
    """It has no `__get__`, so a read finds the array itself, which the instance keeps alive."""

    def __init__(self, name: str, kind: Any) -> None:
        self._name, self._address_of, self.offset = name, locator(kind), 0

    def __set__(self, owner: Any, array: Any) -> None:
        _write_two(owner, self.offset, self._address_of(array), array.size)
        owner.__dict__[self._name] = array


class _StructField:
    def __init__(self, name: str, kind: type) -> None:
        self._name, self.offset = name, 0
        self._kind: Any = kind

    def __set__(self, owner: Any, value: Any) -> None:
        if type(value) is not self._kind:
            raise TypeError(f"{self._name} must be a {self._kind.__name__}")
        _write_one(owner, self.offset, ctypes.addressof(value))
        owner.__dict__[self._name] = value


def is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, ctypes.Structure)


def fields_of(kind: type) -> dict[str, tuple[Any, int]]:
    """Each field's annotation, and its offset in bytes."""
    return kind._shared  # type: ignore[attr-defined]


def struct(declared: type[_T]) -> type[_T]:
    """Lay a class out in memory. Its numbers start at zero."""
    body = {k: v for k, v in vars(declared).items() if k not in ("__dict__", "__weakref__")}
    annotations, memory = inspect.get_annotations(declared), []
    for name, kind in annotations.items():
        if kind in SCALARS:
            memory.append((name, SCALARS[kind]))
        elif kind in ENTRIES:
            memory += [(f"_{name}", ctypes.c_int64), (f"_{name}_size", ctypes.c_int64)]
            body[name] = _ArrayField(name, kind)
        else:
            memory.append((f"_{name}", ctypes.c_int64))
            body[name] = _StructField(name, kind)
    made: Any = type(declared.__name__, (ctypes.Structure,), body | {"_fields_": memory})
    for name in annotations.keys() & body.keys():
        body[name].offset = getattr(made, f"_{name}").offset
    made._shared = {name: (kind, getattr(made, name).offset) for name, kind in annotations.items()}
    return cast("type[_T]", made)
