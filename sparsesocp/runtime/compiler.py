"""Teaches numba our types, and has it turn a kernel into LLVM IR that suits every target.

This is the only file that imports numba, and all use of its internals is here. Inside a kernel an
array is a *span*, an address and a length, which compiles far faster than numba's own arrays.
"""

import operator
from collections.abc import Callable
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import cgutils, codegen, compiler, registry, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
)
from numba.core.runtime import rtsys
from numba.core.typing.templates import AttributeTemplate, infer_getattr, make_concrete_template

from sparsesocp.runtime import simd
from sparsesocp.runtime.functions import Compiled, Kernel, members_of
from sparsesocp.runtime.primitives import PRIMITIVES, ir
from sparsesocp.runtime.structs import SCALARS, fields_of, is_struct
from sparsesocp.runtime.types import ENTRIES

# Kernels allocate nothing, so they need no reference counts (`_nrt`). "contract" fuses
# multiply-adds, and leaves NaN and infinity detectable.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "no_rewrites": True,
}


class _Vec(types.Type):
    pass


class _Span(types.Type):
    def __init__(self, entry: Any) -> None:
        super().__init__(f"span({entry})")
        self.entry = entry
        self.value = types.int64 if isinstance(entry, types.Integer) else entry


class _Struct(types.Type):
    def __init__(self, kind: type) -> None:
        super().__init__(f"{kind.__module__}.{kind.__name__}")
        self.fields = fields_of(kind)


@register_model(_Vec)
@register_model(_Struct)
class _WordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VECTOR if isinstance(kind, _Vec) else ir.ADDRESS)


@register_model(_Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("data", types.CPointer(kind.entry)), ("size", types.int64)]
        super().__init__(manager, kind, members)


_VEC = _Vec("vec")
_TILE = types.UniTuple(_VEC, simd.LANES)
_NAMED = {"vec": _VEC, "tile": _TILE, "float": types.float64, "int": types.int64, "like": "like"}
_PLAIN = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none}


@cache
def _type_of(kind: Any) -> Any:
    if kind in _PLAIN:
        return _PLAIN[kind]
    if kind in ENTRIES:
        return _Span(numba.from_dtype(ENTRIES[kind][0]))
    if is_struct(kind):
        return _Struct(kind)
    members = [_type_of(member) for member in members_of(kind)]
    return types.BaseTuple.from_types(members, kind if hasattr(kind, "_fields") else None)


def _span(context: Any, builder: Any, kind: Any, data: Any, size: Any) -> Any:
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, data, 0), size, 1)


@type_callable(operator.getitem)
def _type_getitem(_: Any) -> Any:
    def typer(span: Any, at: Any) -> Any:
        if isinstance(span, _Span):
            return span if isinstance(at, types.SliceType) else span.value(span, types.int64)

    return typer


@type_callable(operator.setitem)
def _type_setitem(_: Any) -> Any:
    return lambda span, at, value: (
        types.none(span, types.int64, span.entry) if isinstance(span, _Span) else None
    )


type_callable(len)(lambda _: lambda span: types.int64 if isinstance(span, _Span) else None)
lower_builtin(len, _Span)(lambda _, builder, __, values: builder.extract_value(values[0], 1))


@lower_builtin(operator.getitem, _Span, types.int64)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, address = signature.args[0], builder.gep(builder.extract_value(values[0], 0), values[1:])
    entry = context.unpack_value(builder, kind.entry, address)
    return context.cast(builder, entry, kind.entry, kind.value)


@lower_builtin(operator.getitem, _Span, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, size = (builder.extract_value(values[0], k) for k in range(2))
    start, stop = (builder.extract_value(values[1], k) for k in range(2))
    size = builder.sub(builder.select(builder.icmp_signed("<", stop, size), stop, size), start)
    return _span(context, builder, signature.args[0], builder.gep(data, [start]), size)


@lower_builtin(operator.setitem, _Span, types.int64, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = builder.gep(builder.extract_value(values[0], 0), [values[1]])
    context.pack_value(builder, signature.args[2], values[2], address)
    return context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Struct

    def generic_resolve(self, owner: Any, name: str) -> Any:  # type: ignore[override]
        return _type_of(owner.fields[name][0]) if name in owner.fields else None


def _word(builder: Any, base: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(base, [ir.INT64(offset)]), kind.as_pointer())


@lower_getattr_generic(_Struct)
def _getattr(context: Any, builder: Any, owner: Any, base: Any, name: str) -> Any:
    def fixed(at: int, word: Any) -> Any:  # so that LLVM takes the load out of loops
        value = builder.load(_word(builder, base, at, word))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    annotation, offset = owner.fields[name]
    kind = _type_of(annotation)
    if annotation in SCALARS:
        address = _word(builder, base, offset, context.get_data_type(kind))
        return context.unpack_value(builder, kind, address)
    if isinstance(kind, _Struct):
        return fixed(offset, ir.ADDRESS)
    data = fixed(offset, context.get_data_type(kind.entry).as_pointer())
    return _span(context, builder, kind, data, fixed(offset + 8, ir.INT64))


@lower_setattr_generic(_Struct)
def _setattr(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    annotation, offset = signature.args[0].fields[name]
    kind = _PLAIN[annotation]
    value = context.cast(builder, values[1], signature.args[1], kind)
    address = _word(builder, values[0], offset, context.get_data_type(kind))
    context.pack_value(builder, kind, value, address)


def _teach_primitive(emit: Callable[..., Any], result: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def plain(kind: Any, value: Any) -> Any:
            if isinstance(kind, _Span):
                return builder.extract_value(value, 0)
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.int64)
            return cgutils.unpack_tuple(builder, value) if kind == _TILE else value

        out = emit(builder, *map(plain, signature.args, values))
        if result == _TILE:
            return context.make_tuple(builder, _TILE, out)
        return context.get_dummy_value() if result == types.none else out

    def typer(a: Any = None, b: Any = None, c: Any = None) -> Any:
        return result if result != "like" else _VEC if _VEC in (a, b, c) else types.float64

    type_callable(emit)(lambda _: typer)
    lower_builtin(emit, types.VarArg(types.Any))(lower)


def _teach_arithmetic(operation: Any, instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _VEC if _VEC in (a, b) and {a, b} <= {_VEC, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (simd.splat(builder, value) for value in values)
        return getattr(builder, instruction)(*operands, flags=simd.FUSE)

    type_callable(operation)(lambda _: typer)
    for pair in ((_VEC, _VEC), (_VEC, types.float64), (types.float64, _VEC)):
        lower_builtin(operation, *pair)(lower)


for _emit, _result in PRIMITIVES:
    _teach_primitive(_emit, _NAMED.get(_result, types.none))
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _teach_arithmetic(getattr(operator, _name), _instruction)
    _teach_arithmetic(getattr(operator, "i" + _name), _instruction)


class _Unoptimized(codegen.JITCodeLibrary):
    """A function's IR, which is neither fitted to this processor nor run."""

    def _skip(self, *_: Any) -> int:
        return 0

    _optimize_functions = _optimize_final_module = get_pointer_to_function = _skip
    codegen = SimpleNamespace(set_env=_skip)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # of reference counts, and for this processor alone
            super().add_linking_library(library)


class _Pipeline(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _Unoptimized(target.codegen(), "kernel"), *others)


@typeof_impl.register(Compiled)
def _type_of_function(function: Compiled, _: Any) -> Any:
    if isinstance(function, Kernel):
        return _external(function)
    return types.Dispatcher(_inlined(function))


@cache
def _inlined(function: Compiled) -> Any:
    return numba.jit(function.function, forceinline=True, pipeline_class=_Pipeline, **_OPTIONS)


@cache
def _external(function: Kernel) -> Any:
    """A kernel as its callers see it: a name and a signature."""
    result, parameters = _type_of(function.returns), [*map(_type_of, function.parameters)]

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(result, parameters)
        callee = cgutils.get_or_insert_function(builder.module, kind, function.name)
        return context.call_conv.call_function(builder, callee, result, parameters, values)[1]

    target, signature = registry.cpu_target.target_context, result(*parameters)
    target.insert_func_defn([(lower, function, tuple(parameters))])
    return types.Function(make_concrete_template(function.name, function, [signature]))


@lru_cache(1)  # a wheel asks for each of its targets in turn
@global_compiler_lock
def portable_ir(kernel: Kernel) -> str:
    """A module that defines the kernel under its name."""
    cpu = registry.cpu_target
    flags: Any = compiler.Flags()
    cpu.options.parse_as_flags(flags, _OPTIONS)
    flags.no_compile = True
    contexts = cpu.typing_context, cpu.target_context
    parameters, result = tuple(map(_type_of, kernel.parameters)), _type_of(kernel.returns)
    compiled = compiler.compile_extra(
        *contexts, kernel.function, parameters, result, flags, {}, pipeline_class=_Pipeline
    )
    compiled.library.finalize()
    compiled.library.get_function(compiled.fndesc.llvm_func_name).name = kernel.name
    return compiled.library.get_llvm_str()
