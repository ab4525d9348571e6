"""On every instruction set a fused product rounds once, a rounded one twice, and no sum moves."""

import re
import time
from fractions import Fraction

import numpy as np
import pytest

from sparsesocp.runtime import calls, simd, targets
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.primitives import clock, yield_processor
from sparsesocp.runtime.types import Floats

pytest.importorskip("numba")

from llvmlite import binding

from sparsesocp.runtime import codegen, compiler

EVERY = [targets.Target(t, cpu) for t, sets in targets.PLATFORMS.values() for cpu in sets]


@kernel
def fused(a: Floats, b: Floats, c: Floats, numbers: Floats, vectors: Floats) -> None:
    for k in range(len(a)):
        numbers[k] = simd.fused(a[k], b[k], c[k])
    for k in range(0, len(a), simd.LANES):
        simd.store(vectors, k, simd.fused(simd.load(a, k), simd.load(b, k), simd.load(c, k)))


@kernel
def rounded(a: Floats, b: Floats, c: Floats, numbers: Floats, vectors: Floats) -> None:
    for k in range(len(a)):
        numbers[k] = simd.rounded_product(a[k], b[k]) + c[k]
    for k in range(0, len(a), simd.LANES):
        product = simd.rounded_product(simd.load(a, k), simd.load(b, k))
        simd.store(vectors, k, simd.load(c, k) + product)


@kernel
def lost(a: Floats, b: Floats, c: Floats, numbers: Floats, vectors: Floats) -> None:
    """What a + b loses to rounding, which any reassociation would make zero."""
    for k in range(len(a)):
        part = (a[k] + b[k]) - a[k]
        numbers[k] = (a[k] - ((a[k] + b[k]) - part)) + (b[k] - part)
    for k in range(0, len(a), simd.LANES):
        u, v = simd.load(a, k), simd.load(b, k)
        share = (u + v) - u
        simd.store(vectors, k, (u - ((u + v) - share)) + (v - share))


@kernel
def now() -> float:
    yield_processor()
    return clock()


EXACT = {
    fused: lambda a, b, c: Fraction(a) * Fraction(b) + Fraction(c),
    rounded: lambda a, b, c: a * b + c,
    lost: lambda a, b, c: Fraction(a) + Fraction(b) - Fraction(a + b),
}


def operands():
    """Sums that cancel, and products at a tie, where only a far smaller c decides the rounding."""
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, 600)) * 2.0 ** rng.integers(-40, 40, (3, 600))
    c[:200] = -a[:200] * b[:200]
    a[400:], b[400:] = 2 * rng.integers(48_000_000, 67_000_000, (2, 200)) + 1  # 54 bits in a b
    c[400:] = rng.choice([-1e-30, 1e-30], 200)
    return a, b, c


@pytest.mark.parametrize("function", EXACT, ids=lambda function: function.__name__)
@pytest.mark.parametrize("cpu", targets.runnable())
def test_the_arithmetic_is_exact_on_each_instruction_set_that_runs_here(function, cpu):
    target = targets.Target("", cpu, shared=False)
    code = codegen.object_code(compiler.portable_ir(function), function.name, target)
    machine = binding.Target.from_default_triple().create_target_machine(jit=True)
    with binding.create_mcjit_compiler(binding.parse_assembly(""), machine) as loader:
        loader.add_object_file(binding.ObjectFileRef.from_data(code))
        loader.finalize_object()
        given, found = operands(), np.zeros((2, 600))
        calls.entry(function, loader.get_function_address(function.name))(*given, *found)
    expected = [float(EXACT[function](*each)) for each in np.transpose(given).tolist()]
    assert (found == expected).all()


def assembly(function, target, monkeypatch):
    monkeypatch.setattr(binding.TargetMachine, "emit_object", binding.TargetMachine.emit_assembly)
    code = codegen.object_code(compiler.portable_ir(function), function.name, target)
    return "\n".join(line for line in code.splitlines() if re.match(r"\t[a-z]", line))


@pytest.mark.parametrize("target", EVERY, ids=lambda target: f"{target.triple}-{target.cpu}")
def test_each_target_fuses_only_what_it_is_told_to(target, monkeypatch):
    fusing, multiplying = r"fn?m(add|sub|la|ls)|call.*\bfma\b", r"\t(v?mul[sp]d|fmul)"
    once, twice = (assembly(f, target, monkeypatch) for f in (fused, rounded))
    assert re.search(fusing, once) and not re.search(multiplying, once)
    assert re.search(multiplying, twice) and not re.search(fusing, twice)


def test_the_clock_counts_seconds():
    before, first = time.perf_counter(), now()
    time.sleep(0.02)
    assert 0.01 < now() - first <= time.perf_counter() - before
