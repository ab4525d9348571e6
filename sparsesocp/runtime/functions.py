"""The functions to be compiled, and two digests of all that shapes their machine code.

A kernel's `key` follows its byte code, so an edit changes only the keys that it touches. A module's
stamp follows its source, so it is quick to take, and the same under every version of Python.
"""

import hashlib
import inspect
import marshal
import opcode
import sys
from enum import EnumType
from functools import cache, cached_property
from importlib.util import find_spec
from types import CodeType, ModuleType, NoneType
from typing import Any, get_args

import numpy as np

from sparsesocp.runtime.structs import fields_of, is_struct
from sparsesocp.runtime.types import ENTRIES

PACKAGE = "sparsesocp"
DIGEST_LENGTH = 16
_MACHINERY = ("codegen", "compiler", "primitives", "simd")
_FOREIGN = sys.stdlib_module_names | {"numpy"}  # modules whose members are known by their names


def digest(text: str | bytes) -> str:
    data = text.encode() if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


class Compiled:
    """A function for numba."""

    def __init__(self, function: Any) -> None:
        self.function = self.__wrapped__ = function
        self.__module__, self.__doc__ = function.__module__, function.__doc__
        self.__name__, self.__qualname__ = function.__name__, function.__qualname__
        self.is_local = "<locals>" in function.__qualname__
        if not self.is_local:
            self.name = f"{self.__module__}.{self.__qualname__}"
        self.is_ours = function.__module__.startswith(f"{PACKAGE}.")
        if self.is_ours:
            _Module.of(function.__globals__["__spec__"]).functions.append(self)

    @cached_property
    def name(self) -> str:
        """Of a local function. Those from one `def` are told apart by what they were made with."""
        name = self.__qualname__.replace("<locals>.", "")
        return f"{self.__module__}.{name}.{digest(self._given)}"

    @cached_property
    def _reads(self) -> list[Any]:
        return _values([self.function])

    @property
    def _given(self) -> str:
        return "".join(map(_describe, self._reads))

    def _inlines(self) -> list["Compiled"]:
        """Itself, and the inline functions that it calls, directly or not."""
        found = [self]
        for each in found:
            found += {v: 0 for v in each._reads if type(v) is Compiled and v not in found}
        return found


class Kernel(Compiled):
    """A function with machine code of its own, for the types in its annotations."""

    def __init__(self, function: Any) -> None:
        *self.parameters, self.returns = function.__annotations__.values()
        super().__init__(function)

    @cached_property
    def signature(self) -> str:
        return self.name + "".join(map(_describe_type, [*self.parameters, self.returns]))

    @cached_property
    def callees(self) -> list["Kernel"]:
        return [v for each in self._inlines() for v in each._reads if isinstance(v, Kernel)]

    @cached_property
    def key(self) -> str:
        bodies = [(f.name, _instructions(f.function.__code__), f._given) for f in self._inlines()]
        return digest(repr((machinery(), self.signature, bodies)))


class _Module:
    """A module of the package that has such functions. Its source is read as it is imported."""

    def __init__(self, spec: Any) -> None:
        self.spec, self.source = spec, _source(spec)
        self.functions: list[Compiled] = []

    @staticmethod
    def of(spec: Any) -> "_Module":
        if spec.name not in _MODULES or _MODULES[spec.name].spec is not spec:  # or is reloaded
            _MODULES[spec.name] = _Module(spec)
        return _MODULES[spec.name]


_MODULES: dict[str, _Module] = {}


def kernels() -> list[Kernel]:
    """Those of the package that are imported so far."""
    return [f for m in [*_MODULES.values()] for f in m.functions if isinstance(f, Kernel)]


def stamps() -> set[str]:
    """One for the compiler, and one for each module of the package that is imported so far."""
    return {machinery(), *(_stamp(m, len(m.functions)) for m in [*_MODULES.values()])}


@cache
def _stamp(module: _Module, count: int) -> str:
    own = [each for each in module.functions[:count] if not each.is_local]
    taken = [each.signature for each in own if isinstance(each, Kernel)]
    given = map(_describe, _values([each.function for each in own]))
    return digest("".join([module.spec.name, module.source, *taken, *given]))


@cache
def machinery() -> str:
    return digest("".join(_source(find_spec(f"{__package__}.{part}")) for part in _MACHINERY))


def _source(spec: Any) -> str:
    """A digest of the module's file, which may be in a zip, or hold only byte code."""
    try:
        return digest(spec.loader.get_data(spec.origin))
    except (OSError, AttributeError):  # a frozen program has no such file
        return digest(marshal.dumps(spec.loader.get_code(spec.name)))


def _values(functions: list[Any]) -> list[Any]:
    """What functions of one module may read: globals, their members, defaults and closures."""
    names = _names([function.__code__ for function in functions])
    found = _among(functions[0].__globals__, names) if functions else []
    for module in [m for m in found if isinstance(m, ModuleType) and m.__name__ not in _FOREIGN]:
        found += _among(vars(module), names)
    for function in functions:
        found += function.__defaults__ or ()
        found += (function.__kwdefaults__ or {}).values()
        found += [cell.cell_contents for cell in function.__closure__ or ()]
    return found


def _among(scope: dict[str, Any], names: set[str]) -> list[Any]:
    return [scope[name] for name in sorted(scope.keys() & names)]


def _names(codes: list[CodeType]) -> set[str]:
    for code in codes:
        codes += [constant for constant in code.co_consts if type(constant) is CodeType]
    return set().union(*[code.co_names for code in codes])


def _instructions(code: CodeType) -> list[Any]:
    """The byte code, but not what `python -OO` changes: the constants' order, and a NOP."""
    constants = [_instructions(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    found: list[Any] = [code.co_names]
    high, words = 0, code.co_code
    for step, low in zip(words[::2], words[1::2], strict=True):
        argument = high | low
        high = argument << 8 if step == opcode.EXTENDED_ARG else 0
        if step != opcode.opmap["NOP"]:
            found.append((step, constants[argument] if step in opcode.hasconst else argument))
    return found


def _describe(value: Any) -> str:
    if isinstance(value, Compiled):
        return f"{value.signature if isinstance(value, Kernel) else value.name};"
    if isinstance(value, (np.generic, np.ndarray)):
        return f"{value.dtype}{value.tolist()};"
    if isinstance(value, (int, float, str, NoneType)):
        return f"{value!r};"
    if isinstance(value, (tuple, EnumType)):
        return f"({''.join(map(_describe, value))})"
    return _describe_type(value) if isinstance(value, type) else getattr(value, "__name__", "")


@cache
def _describe_type(kind: Any) -> str:
    if kind in ENTRIES:
        return ENTRIES[kind][0].str
    if is_struct(kind):
        fields = fields_of(kind).items()
        return digest("".join([f"{name}:{_describe_type(k)}@{at};" for name, (k, at) in fields]))
    members = map(_describe_type, members_of(kind))
    return repr((getattr(kind, "__name__", ""), getattr(kind, "_fields", ()), *members))


def members_of(kind: Any) -> list[Any]:
    """The annotations of a tuple's members. Other kinds have none."""
    if isinstance(kind, type) and issubclass(kind, tuple):
        return list(inspect.get_annotations(kind).values())
    return list(get_args(kind)) if getattr(kind, "__origin__", None) is tuple else []
