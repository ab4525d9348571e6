"""Eight doubles as one value inside kernels, with arithmetic.

LLVM does not vectorize loops as short as a small cone or a thin supernode, so the kernels say what
they mean. It lowers these types to whatever the processor has: one AVX-512 register, two AVX2
registers, four NEON registers. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsesocp.runtime.primitives import LANES, call, ir, primitive
from sparsesocp.runtime.structs import locator
from sparsesocp.runtime.types import Floats

Vec = Any  # for annotations: eight doubles

FUSE = ("contract", "nsz")
_address_of = locator(Floats)


def padded(count: Any) -> Any:
    """`count`, rounded up to a whole number of vectors."""
    return -(-count // LANES) * LANES


def zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(size + LANES)
    skip = -_address_of(raw) // 8 % LANES
    return raw[skip : skip + size]


def several(count: int, size: int) -> Floats:
    """`count` vectors of zeros, each of one padded `size`."""
    return zeros(count * size).reshape(count, size)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(
        a, b, ir.Constant(ir.VectorType(ir.INT32, len(lanes)), list(lanes))
    )


def _widen(builder: Any, value: Any) -> Any:
    if value.type == ir.VECTOR:
        return value
    if value.type != ir.DOUBLE:
        value = builder.sitofp(value, ir.DOUBLE)
    first = builder.insert_element(ir.Constant(ir.VECTOR, ir.Undefined), value, ir.INT32(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), ir.VECTOR.as_pointer())


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, v: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in (4, 2, 1):
        v = combine(*(_shuffle(builder, v, v, range(k, k + half)) for k in (0, half)))
    return builder.extract_element(v, ir.INT32(0))


@primitive("vec")
def splat(builder: Any, value: Any) -> Any:
    """splat(value): the value in every lane."""
    return _widen(builder, value)


@primitive("vec")
def load(builder: Any, data: Any, at: Any) -> Any:
    """load(array, at): array[at : at + 8]."""
    return builder.load(_address(builder, data, at), align=8)


@primitive("none")
def store(builder: Any, data: Any, at: Any, v: Any) -> None:
    """store(array, at, v): array[at : at + 8] = v."""
    builder.store(_widen(builder, v), _address(builder, data, at), align=8)


@primitive("vec")
def gather(builder: Any, data: Any, indices: Any, at: Any) -> Any:
    """gather(array, indices, at): array[indices[at : at + 8]], for unsigned 32-bit indices.

    Plain loads, since the processors' own gather instructions are mostly slower.
    """
    result, first = ir.Constant(ir.VECTOR, ir.Undefined), builder.gep(indices, [at])
    for k in range(LANES):
        index = builder.zext(builder.load(builder.gep(first, [at.type(k)])), at.type)
        result = builder.insert_element(
            result, builder.load(builder.gep(data, [index])), ir.INT32(k)
        )
    return result


@primitive("none")
def prefetch(builder: Any, data: Any, at: Any) -> None:
    """prefetch(array, at): start loading that entry into the cache. It need not exist."""
    address = builder.bitcast(builder.gep(data, [at]), ir.ADDRESS)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, ir.INT32(0), ir.INT32(3), ir.INT32(1))


def _intrinsic(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    return call(builder, f"llvm.{name}.{'v8f64' if kind == ir.VECTOR else 'f64'}", kind, *values)


def _alike(builder: Any, *values: Any) -> list[Any]:
    wide = any(value.type == ir.VECTOR for value in values)
    return [_widen(builder, value) if wide else value for value in values]


@primitive("like")
def rounded_product(builder: Any, a: Any, b: Any) -> Any:
    """a b, which is never fused into a sum. For numbers or vectors."""
    product = builder.fmul(*_alike(builder, a, b), flags=("nsz",))
    # On arm64, LLVM fuses a product into any sum that allows it, whatever the product allows.
    return _intrinsic(builder, "arithmetic.fence", product)


@primitive("like")
def fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once on every processor. For numbers or vectors."""
    return _intrinsic(builder, "fma", *_alike(builder, a, b, c))


@primitive("vec")
def exponent(builder: Any, v: Any) -> Any:
    """floor(log2 v), for positive normal numbers."""
    bits = builder.lshr(builder.bitcast(v, ir.WORDS), _words(52))
    shifted = builder.bitcast(builder.or_(bits, _words(0x433 << 52)), ir.VECTOR)
    return builder.fsub(shifted, _widen(builder, ir.DOUBLE(2.0**52 + 1023)))


@primitive("vec")
def two_to(builder: Any, k: Any) -> Any:
    """2^k, for whole numbers from -1022 to 1023."""
    shifted = builder.fadd(k, _widen(builder, ir.DOUBLE(2.0**52 + 1023)))
    return builder.bitcast(builder.shl(builder.bitcast(shifted, ir.WORDS), _words(52)), ir.VECTOR)


def _words(value: int) -> Any:
    return ir.Constant(ir.WORDS, [value] * LANES)


@primitive("vec")
def sqrt(builder: Any, v: Any) -> Any:
    return _intrinsic(builder, "sqrt", v)


@primitive("vec")
def magnitude(builder: Any, v: Any) -> Any:
    return _intrinsic(builder, "fabs", v)


@primitive("vec")
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; b where either is NaN."""
    return _larger(builder, _widen(builder, a), _widen(builder, b))


@primitive("vec")
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane; b where either is NaN."""
    a, b = _widen(builder, a), _widen(builder, b)
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@primitive("vec")
def where_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    """where_positive(test, a, b): a in the lanes where test > 0, and b in the others."""
    chosen = builder.fcmp_ordered(">", test, ir.Constant(ir.VECTOR, None))
    return builder.select(chosen, _widen(builder, a), _widen(builder, b))


@primitive("vec")
def after(builder: Any, v: Any, lane: Any) -> Any:
    """after(v, lane): v with the lanes up to and including `lane` set to zero."""
    index = ir.Constant(ir.VECTOR, [float(k) for k in range(LANES)])
    kept = builder.fcmp_ordered(">", index, _widen(builder, lane))
    return builder.select(kept, v, ir.Constant(ir.VECTOR, None))


@primitive("float")
def total(builder: Any, v: Any) -> Any:
    """The sum of the lanes."""
    return _fold(builder, v, builder.fadd)


@primitive("vec")
def pooled(builder: Any, v: Any, together: Any) -> Any:
    """pooled(v, together): the sum of the lanes in every lane if `together`, else v."""
    before = builder.block
    with builder.if_then(together, likely=False):
        summed, inside = _widen(builder, total(builder, v)), builder.block
    result = builder.phi(ir.VECTOR)
    result.add_incoming(v, before)
    result.add_incoming(summed, inside)
    return result


@primitive("vec")
def unpooled(builder: Any, v: Any, together: Any) -> Any:
    """unpooled(v, together): only the first lane of v if `together`, else v."""
    first = _shuffle(builder, v, ir.Constant(ir.VECTOR, None), [0] + [LANES] * (LANES - 1))
    return builder.select(together, first, v)


@primitive("float")
def largest(builder: Any, v: Any) -> Any:
    """The largest of the lanes."""
    return _fold(builder, v, lambda a, b: _larger(builder, a, b))


@primitive("tile")
def load_tile(builder: Any, data: Any, at: Any) -> Any:
    """load_tile(array, at): the rows of the 8 x 8 matrix stored from array[at]."""
    return [load(builder, data, builder.add(at, at.type(k * LANES))) for k in range(LANES)]


@primitive("none")
def store_tile(builder: Any, data: Any, at: Any, rows: Any) -> None:
    for k, row in enumerate(rows):
        store(builder, data, builder.add(at, at.type(k * LANES)), row)


@primitive("tile")
def transposed(builder: Any, rows: Any) -> Any:
    for bit in (1, 2, 4):  # swap this bit of the row's number with that of the lane's
        low = [k - bit + LANES if k & bit else k for k in range(LANES)]
        high = [k + bit for k in low]
        rows = [
            _shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
            for i in range(LANES)
        ]
    return rows


@primitive("vec")
def row_times(builder: Any, data: Any, at: Any, rows: Any) -> Any:
    """row_times(array, at, tile): the row vector array[at : at + 8] times the tile."""
    first, sums = builder.gep(data, [at]), []
    for half in (range(LANES // 2), range(LANES // 2, LANES)):  # two chains hide the latency
        chain = None
        for k in half:
            factor = _widen(builder, builder.load(builder.gep(first, [at.type(k)])))
            term = builder.fmul(factor, rows[k], flags=FUSE)
            chain = term if chain is None else builder.fadd(chain, term, flags=FUSE)
        sums.append(chain)
    return builder.fadd(*sums, flags=FUSE)


def _substitute(builder: Any, v: Any, rows: Any, order: range) -> Any:
    for k in order:
        term = builder.fmul(_shuffle(builder, v, v, [k] * LANES), rows[k], flags=FUSE)
        v = builder.fsub(v, term, flags=FUSE)
    return v


@primitive("vec")
def substitute_forward(builder: Any, v: Any, rows: Any) -> Any:
    """The row vector y with y (I + T) = v, for a strictly upper triangular tile T."""
    return _substitute(builder, v, rows, range(LANES - 1))


@primitive("vec")
def substitute_backward(builder: Any, v: Any, rows: Any) -> Any:
    """The row vector y with y (I + T) = v, for a strictly lower triangular tile T."""
    return _substitute(builder, v, rows, range(LANES - 1, 0, -1))
