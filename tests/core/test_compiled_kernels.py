"""The kernels' cache, and what is said when they cannot be compiled."""

import os
import textwrap

import numpy as np
import pytest
from kernel_scripts import run, words

from sparsesocp.linalg.vectors import dot

numba = pytest.importorskip("numba")

from sparsesocp.runtime import cache, codegen, targets  # noqa: E402
from sparsesocp.runtime.jit import inline, kernel  # noqa: E402

KERNELS = """
    from sparsesocp.runtime.jit import inline, kernel, on_compile
    from parts import FACTOR, shifted

    @kernel
    def inner(x: float) -> float:
        "A docstring comes first among the constants."
        return FACTOR * x + 0.0

    @kernel
    def outer(x: float) -> float:
        return shifted(inner(x))

    with on_compile(lambda: print("compiling")):
        print(outer(1.0))
"""
PARTS = """
    from sparsesocp.runtime.jit import inline
    FACTOR = {}

    @inline
    def shifted(x):
        return x + {}
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts.py").write_text(textwrap.dedent(PARTS.format(2.0, 1.0)))
    return tmp_path


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """The kernels that a test defines are cached in its folder alone."""
    monkeypatch.setattr(cache, "folders", lambda _: [tmp_path / "first", tmp_path / "second"])
    return tmp_path


def test_the_cache_notices_changes_in_other_files_and_damage_but_not_docstrings(folder):
    def output(*options):
        return words(folder, KERNELS, *options, NUMBA_CACHE_DIR=folder)

    assert output() == ["compiling", "3.0"]
    assert output("-OO") == ["3.0"]
    (folder / "parts.py").write_text(textwrap.dedent(PARTS.format(5.0, 2.0)))
    assert output() == ["compiling", "7.0"]
    files = list(folder.rglob("*.o"))
    assert len(files) == 2
    files[0].write_bytes(files[0].read_bytes()[:-20])
    assert output() == ["compiling", "7.0"]


def scaling(factor, offset):
    @inline
    def shifted(x, by=offset):
        return x + by

    @kernel
    def scaled(x: float) -> float:
        return shifted(factor * x)

    return scaled


def test_closures_and_defaults_tell_kernels_apart(own_cache):
    assert [scaling(*p)(1.0) for p in [(2.0, 1.0), (3.0, 1.0), (3.0, 5.0)]] == [3.0, 4.0, 8.0]
    assert len(list(own_cache.rglob("*.o"))) == 3


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("opened", ["folder", "file", "owner"])
def test_code_that_a_stranger_could_have_written_is_not_loaded(own_cache, monkeypatch, opened):
    first, target, wanted = own_cache / "first", targets.host(), scaling(2.0, 1.0)
    cache.store(wanted, target, b"code")
    assert cache.fetch(wanted, target) == (first, b"code")
    if opened == "owner":
        monkeypatch.setattr(cache, "_owners", lambda: {os.geteuid() + 1})
    else:
        (first if opened == "folder" else next(first.iterdir())).chmod(0o777)
    assert cache.fetch(wanted, target) is None
    if opened == "folder":
        assert cache.writable(target) == own_cache / "second"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_the_cache_trusts_what_it_writes_under_any_umask(own_cache):
    wanted, before = scaling(2.0, 1.0), os.umask(0)
    try:
        cache.store(wanted, targets.host(), b"code")
    finally:
        os.umask(before)
    assert cache.fetch(wanted, targets.host())


def test_each_release_of_numba_and_llvmlite_has_a_cache_of_its_own(tmp_path, monkeypatch):
    seen = [cache.folders.__wrapped__(targets.host())[0]]
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("numba", "llvmlite"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").touch()
        (tmp_path / name / "_version.py").write_text("version = '99'")
        monkeypatch.syspath_prepend(tmp_path)
        seen.append(cache.folders.__wrapped__(targets.host())[0])
    assert len(set(seen)) == 3


def test_a_named_processor_gets_none_of_the_features_of_this_one(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "x86-64-v2")
    assert targets.host.__wrapped__()[1:3] == ("x86-64-v2", "")


def test_it_works_where_no_cache_can_be_written(folder):
    (folder / "file").touch()  # a file in the folder's place stops even root
    nowhere = """
    import pathlib, sparsesocp.runtime.cache
    sparsesocp.runtime.cache.folders = lambda _: [pathlib.Path("file/cache")]"""
    assert words(folder, nowhere + KERNELS) == ["compiling", "3.0"]
    assert not list(folder.rglob("*.o"))


@pytest.mark.parametrize(
    ("before", "environment", "cause"),
    [
        ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT is set"),
        ("\n    import numba; del numba.core.compiler.compile_extra", {}, "numba's internals"),
        ("\n    import sys; sys.modules['numba'] = None", {}, "cannot be imported"),
    ],
)
def test_a_failure_to_compile_names_its_cause(folder, before, environment, cause):
    done = run(folder, before + KERNELS, NUMBA_CACHE_DIR=folder, **environment)
    assert done.returncode and cause in done.stderr.splitlines()[-1]


def test_code_that_would_need_numba_to_run_is_refused():
    ir = "declare void @numba_help() define void @f() { call void @numba_help() ret void }"
    with pytest.raises(TypeError, match="numba_help"):
        codegen.object_code(ir, "f", targets.host())


def test_the_users_own_numba_code_still_runs_after_a_kernel_is_compiled(own_cache):
    @kernel
    def power(x: float, k: int) -> float:
        return max(x, 0.0) ** k

    assert power(2.0, 3) == numba.njit(lambda x, k: max(x, 0.0) ** k)(2.0, 3) == 8.0


@pytest.mark.parametrize("x", [np.ones(8, np.float32), np.ones(16)[::2]])
def test_a_kernel_refuses_an_array_that_it_would_misread(x):
    with pytest.raises(TypeError, match="contiguous float64"):
        dot(x, np.ones(8))
