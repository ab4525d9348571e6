"""Kernels: functions that numba compiles, each once, for the types in its annotations.

Kernels call each other by name, as C functions do, so none is compiled again inside its callers.
They allocate nothing, raise nothing, release the GIL and check no bounds; a negative index does not
wrap. Their code comes from a `library` that matches. Without one, LLVM loads each from the `cache`,
and numba is imported only to compile those that are not there.
"""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from sparsesocp.runtime import cache as disk
from sparsesocp.runtime import calls, library
from sparsesocp.runtime.functions import PACKAGE, Compiled, Kernel, kernels
from sparsesocp.runtime.targets import Target, host

_P = ParamSpec("_P")
_R = TypeVar("_R")

# What shows that a file has kernels, in source and in byte code.
_SIGNS = {"py": rb"[@.](kernel|inline)\s|\b(kernel|inline)\(", "pyc": rb"runtime\.jit"}
_LOCK = threading.RLock()
_listeners: list[Callable[[], object]] = []
_in_llvm: set[str] = set()  # the kernels that LLVM's loader has


class _Callable(Kernel):
    count = 0  # of all so far. What was found to match is checked again when it grows.

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        _Callable.count += 1

    @cached_property
    def _entry(self) -> Callable[..., Any]:
        return calls.entry(self, _address(self))

    __call__ = property(attrgetter("_entry"))  # a method would add a frame to every call


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that kernels and Python call.

    It takes numbers, arrays, structs and tuples of those, and returns numbers of one type.
    """
    return cast("Callable[_P, _R]", _Callable(function))


def inline(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function into each kernel that calls it, for whatever types it is given there."""
    return cast("Callable[_P, _R]", Compiled(function))


def load_all() -> None:
    """Load every kernel that is imported, so that no round has to."""
    _load(_Callable.count)


@cache
def _load(count: int) -> None:
    if _library(count) is None:
        _hand_to_llvm(kernels())


def _address(wanted: Kernel) -> int:
    if wanted.is_ours and (found := _library(_Callable.count)) and found.has(wanted.name):
        return found.address(wanted.name)
    _hand_to_llvm([wanted])
    return _llvm().get_function_address(wanted.name)


@cache
def _library(_count: int) -> library.Library | None:
    """One that matches. If need be it is made, since it starts much sooner than LLVM does."""
    if (found := library.find()) or not host().shared:
        return found
    from shutil import which

    if (linker := which("cc")) and (folder := disk.writable(host())):
        import_all()
        with _LOCK, suppress(OSError):
            library.link([object_code(k, host()) for k in kernels()], host(), [linker], folder)
    return library.find()


def import_all() -> None:
    """Import each module of the package that has kernels. Others may need an extra."""
    from importlib.resources import files

    def visit(folder: Any, package: str) -> None:
        for item in sorted(folder.iterdir(), key=str):
            stem, _, suffix = item.name.partition(".")
            if item.is_dir() and stem != "__pycache__":
                visit(item, f"{package}.{stem}")
            elif suffix in _SIGNS and re.search(_SIGNS[suffix], item.read_bytes()):
                import_module(f"{package}.{stem}".removesuffix(".__init__"))

    visit(files(PACKAGE), PACKAGE)


def locations() -> set[Path | None]:
    """The folders that hold the loaded kernels; None stands for those that are in none."""
    if found := _library(_Callable.count):
        return {found.path.parent}
    return {cached[0] if (cached := disk.fetch(k, _for_llvm())) else None for k in kernels()}


def _for_llvm() -> Target:
    return host()._replace(shared=False)


def _hand_to_llvm(wanted: list[Kernel]) -> None:
    """Load these kernels and all that they call."""
    with _LOCK:
        codes, waiting = {}, [*wanted]
        for each in waiting:
            if each.name not in _in_llvm and each.name not in codes:
                codes[each.name] = object_code(each, _for_llvm())
                waiting += each.callees
        from llvmlite.binding import ObjectFileRef

        for name, code in codes.items():
            _llvm().add_object_file(ObjectFileRef.from_data(code))
            _in_llvm.add(name)
        _llvm().finalize_object()


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    native = binding.Target.from_triple(binding.get_process_triple())
    machine = native.create_target_machine(jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def object_code(wanted: Kernel, target: Target) -> bytes:
    """The kernel's object file, which is compiled unless the cache has it."""
    if cached := disk.fetch(wanted, target):
        return cached[1]
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise RuntimeError(
            "sparsesocp must compile its kernels, but NUMBA_DISABLE_JIT is set. Unset it, "
            "at least for one run of `sparsesocp compile`."
        )
    (_listeners[-1] if _listeners else _say_so)()
    try:
        from sparsesocp.runtime import codegen, compiler

        code = codegen.object_code(compiler.portable_ir(wanted), wanted.name, target)
    except MemoryError:
        raise
    except Exception as why:
        if (numba := sys.modules.get("numba")) is None:
            raise RuntimeError(
                "sparsesocp has no prebuilt kernels that match its sources and this machine, "
                "and numba, which would compile them, cannot be imported."
            ) from why
        raise RuntimeError(
            f"numba {numba.__version__} could not compile {wanted.name}. sparsesocp uses numba's "
            "internals, which may have changed; it is tested with numba 0.60 to 0.68."
        ) from why
    disk.store(wanted, target, code)
    return code


@cache
def _say_so() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("sparsesocp: compiling the kernels, which is done once", file=sys.stderr, flush=True)


@contextmanager
def on_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, if a kernel has to be compiled inside this context."""
    _listeners.append(once := cache(notify))
    try:
        yield
    finally:
        _listeners.remove(once)
