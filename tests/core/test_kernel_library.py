"""A library of kernels is used when it matches the sources, and never otherwise."""

import compileall
import shutil
from importlib.util import find_spec

import pytest
from kernel_scripts import PACKAGE, words

import sparsesocp
from sparsesocp.runtime import jit, library, targets

needs_a_linker = pytest.mark.skipif(
    not (targets.host().shared and shutil.which("cc") and find_spec("numba")),
    reason="only Linux with numba and cc makes libraries as it runs",
)

# A package of two kernels on the real runtime, which compiles in a moment.
FILES = {
    "__init__": "",
    "numbers": "FACTOR = 2.0\n",
    "inner": """from sparsesocp.numbers import FACTOR
from sparsesocp.runtime.jit import kernel

@kernel
def inner(x: float) -> float:
    return FACTOR * x
""",
    "outer": """from sparsesocp.inner import inner
from sparsesocp.runtime.jit import kernel

@kernel
def outer(x: float) -> float:
    return inner(x) + 1.0
""",
}
REPORT = """
    print(outer(1.0), *(name for name in ("numba", "llvmlite") if name in sys.modules))
"""
ANSWER = "\n    import sys\n    from sparsesocp.outer import outer" + REPORT
COMPILED = ["numba", "llvmlite"]


def answer(folder, code=ANSWER, **environment):
    settings = {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": folder / "cache"}
    return words(folder.parent, code, **settings | environment)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built") / "site"
    ignored = shutil.ignore_patterns("__pycache__", "prebuilt")
    shutil.copytree(PACKAGE / "runtime", folder / "sparsesocp/runtime", ignore=ignored)
    for name, text in FILES.items():
        (folder / f"sparsesocp/{name}.py").write_text(text)
    only_one = "from sparsesocp.inner import inner; print(inner(1.0))"
    assert answer(folder, only_one) == ["2.0"]
    return folder


@pytest.fixture
def cached(built, tmp_path):
    return shutil.copytree(built, tmp_path / "site")


@pytest.fixture
def prebuilt(cached):
    """As from a wheel: the library is in the package, and there is no cache."""
    [made] = cached.rglob("lib*.so")
    (cached / "sparsesocp/runtime/prebuilt").mkdir()
    made.rename(cached / "sparsesocp/runtime/prebuilt" / made.name)
    shutil.rmtree(cached / "cache")
    return cached


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@needs_a_linker
def test_a_prebuilt_library_has_every_kernel_and_needs_no_compiler_or_cache(prebuilt):
    assert answer(prebuilt, NUMBA_DISABLE_JIT=1) == ["3.0"]
    assert not list(prebuilt.rglob("*.o"))


@needs_a_linker
@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("outer", "+ 1.0", "+ 4.0", "6.0"),
        ("numbers", "2.0", "7.0", "8.0"),
        ("runtime/compiler", "import operator", "import operator  # edited", "3.0"),
    ],
)
def test_a_prebuilt_library_is_not_used_after_an_edit(prebuilt, name, old, new, expected):
    edit(prebuilt / f"sparsesocp/{name}.py", old, new)
    assert answer(prebuilt) == [expected, *COMPILED]


@needs_a_linker
def test_a_damaged_library_is_not_loaded(prebuilt):
    [path] = prebuilt.rglob("lib*.so")
    path.write_bytes(path.read_bytes()[:5000])
    assert answer(prebuilt) == ["3.0", *COMPILED]
    assert answer(prebuilt) == ["3.0"]


@needs_a_linker
def test_an_edit_recompiles_only_what_it_touches(cached):
    before = {path: path.stat().st_mtime_ns for path in cached.rglob("*.o")}
    edit(cached / "sparsesocp/outer.py", "+ 1.0", "+ 4.0")
    assert answer(cached) == ["6.0", *COMPILED]
    made = [path for path in cached.rglob("*.o") if before.get(path) != path.stat().st_mtime_ns]
    assert [path.name.split("-")[0] for path in made] == ["sparsesocp.outer.outer"]
    assert len(list(cached.rglob("lib*.so"))) == 1


@needs_a_linker
def test_a_constant_changed_in_one_process_reaches_no_other(cached):
    patched = "\n    import sparsesocp.inner; sparsesocp.inner.FACTOR = 5.0"
    assert answer(cached, patched + ANSWER)[0] == "6.0"
    assert answer(cached)[0] == "3.0"


@needs_a_linker
def test_a_module_that_is_edited_after_the_library_was_loaded_is_compiled(prebuilt):
    code = """
    import pathlib, sys, sparsesocp.inner
    sparsesocp.inner.inner(1.0)
    path = pathlib.Path(sparsesocp.inner.__file__).with_name("outer.py")
    path.write_text(path.read_text().replace("+ 1.0", "+ 4.0"))"""
    assert answer(prebuilt, code + ANSWER) == ["6.0", *COMPILED]


@needs_a_linker
@pytest.mark.parametrize("linker", [None, "#!/bin/sh\nexit 1\n"])
def test_without_a_working_linker_llvm_loads_the_cached_kernels(cached, linker):
    next(cached.rglob("lib*.so")).unlink()
    if linker:
        (cached / "cc").write_text(linker)
        (cached / "cc").chmod(0o755)
    assert answer(cached, PATH=cached) == ["3.0", *COMPILED]
    assert answer(cached, PATH=cached) == ["3.0", "llvmlite"]


@needs_a_linker
def test_a_full_cache_that_cannot_be_written_is_used(cached):
    read_only = "\n    import os; os.access = lambda *_: False  # permissions would not stop root"
    assert answer(cached, read_only + ANSWER) == ["3.0"]


@needs_a_linker
def test_a_zip_uses_the_cache(cached):
    archive = shutil.make_archive(cached / "zipped", "zip", cached, "sparsesocp")
    assert answer(cached, PYTHONPATH=archive) == ["3.0"]


@needs_a_linker
def test_an_installation_without_sources_compiles_once(cached):
    compileall.compile_dir(cached / "sparsesocp", quiet=1, legacy=True)
    for source in list(cached.rglob("*.py")):
        source.unlink()
    assert answer(cached) == ["3.0", *COMPILED]
    assert answer(cached) == ["3.0"]


def test_no_module_has_kernels_that_a_build_would_miss(tmp_path):
    code = """
        import contextlib, importlib, pathlib, sparsesocp, sys
        from sparsesocp.runtime import functions, jit
        jit.import_all()
        print(*{"cvxpy", "dask", "jax", "matplotlib", "pandas", "torch"} & sys.modules.keys())
        found, root = functions.stamps(), pathlib.Path(sparsesocp.__file__).parent
        for path in root.rglob("[!_]*.py"):
            if " jit" in path.read_text() or "runtime.jit" in path.read_text():
                with contextlib.suppress(ImportError):
                    parts = path.relative_to(root.parent).with_suffix("").parts
                    importlib.import_module(".".join(parts))
        print(functions.stamps() == found)
    """
    assert words(tmp_path, code) == ["True"]


def test_a_second_process_solves_without_numba(tmp_path):
    sparsesocp.Solver(sparsesocp.Problem(P=[[1]], q=[1]))
    code = """
        import sys, sparsesocp
        result = sparsesocp.solve(sparsesocp.Problem(P=[[1]], q=[1]))
        print(result.status, "numba" in sys.modules)
    """
    assert words(tmp_path, code) == ["solved", "False"]


@pytest.mark.skipif(not library.PREBUILT.exists(), reason="only a wheel has prebuilt kernels")
def test_the_prebuilt_kernels_match_the_whole_package():
    jit.import_all()
    assert jit.locations() == {library.PREBUILT}
