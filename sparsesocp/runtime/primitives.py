"""Operations that kernels need and numba lacks, written as LLVM instructions."""

from collections.abc import Callable
from typing import Any

PRIMITIVES: list[tuple[Callable[..., Any], str]] = []

LANES = 8


class _Instructions:
    """`llvmlite.ir` and our types in it. Only compiling imports it."""

    def __getattr__(self, name: str) -> Any:
        from llvmlite import ir

        double, word = ir.DoubleType(), ir.IntType(64)
        vars(self).update(
            DOUBLE=double,
            INT32=ir.IntType(32),
            INT64=word,
            ADDRESS=ir.IntType(8).as_pointer(),
            VECTOR=ir.VectorType(double, LANES),
            WORDS=ir.VectorType(word, LANES),
        )
        return vars(self)[name] if name in vars(self) else getattr(ir, name)


ir = _Instructions()


def primitive(result: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn `emit(builder, *values)` into a function for kernels, which returns a `result`.

    It is handed an array as the pointer to its data, an integer as an int64, and a tile as a list.
    """

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        PRIMITIVES.append((emit, result))
        return emit

    return register


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call a function of LLVM's, or one that `codegen` supplies."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


@primitive("int")
def fetch_add(builder: Any, data: Any, at: Any, amount: Any) -> Any:
    """Atomically add to an entry of an int64 array, and return what it was."""
    return builder.atomic_rmw("add", builder.gep(data, [at]), amount, "acq_rel")


@primitive("int")
def acquire(builder: Any, data: Any, at: Any) -> Any:
    """Read an entry of an int64 array, and see all that was written before its `release`."""
    return builder.load_atomic(builder.gep(data, [at]), "acquire", 8)


@primitive("none")
def release(builder: Any, data: Any, at: Any, value: Any) -> None:
    builder.store_atomic(value, builder.gep(data, [at]), "release", 8)


@primitive("none")
def yield_processor(builder: Any) -> None:
    """Let the system run another thread, such as the one we wait for."""
    call(builder, "system.yield", ir.VoidType())


@primitive("float")
def clock(builder: Any) -> Any:
    """Seconds, from an arbitrary origin."""
    return call(builder, "system.clock", ir.DOUBLE)


@primitive("none")
def call_address(builder: Any, address: Any, argument: Any) -> None:
    """call_address(address, argument): call a C function that takes an int64."""
    kind = ir.FunctionType(ir.INT64, [ir.INT64])
    builder.call(builder.inttoptr(address, kind.as_pointer()), [argument])


@primitive("float")
def power_of_two(builder: Any, value: Any) -> Any:
    """The power of two that is nearest to a positive value, by ratio."""
    bits = builder.bitcast(builder.fmul(value, ir.DOUBLE(2**0.5)), ir.INT64)
    return builder.bitcast(builder.and_(bits, ir.INT64(0x7FF << 52)), ir.DOUBLE)
