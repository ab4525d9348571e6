"""All of the package's kernels as one shared library, which loads without numba or LLVM.

A wheel brings one for each instruction set, and the cache gets one where there is a linker. Its
file is named by a digest of its content, and it lists the stamps of the modules that it was made
from. So one that is damaged, or does not match, is never used.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from sparsesocp.runtime import cache as disk
from sparsesocp.runtime.functions import digest, stamps
from sparsesocp.runtime.targets import Target, host, runnable

PREBUILT = Path(__file__).parent / "prebuilt"
_STAMPS = "sparsesocp_stamps_1"  # the number is the version of this format


class Library:
    def __init__(self, path: Path) -> None:
        self.path, self._code = path, ctypes.CDLL(str(path))
        self.stamps = set(ctypes.string_at(self.address(_STAMPS)).decode().split())

    def address(self, name: str) -> int:
        return ctypes.addressof(ctypes.c_char.in_dll(self._code, name))

    def has(self, name: str) -> bool:
        return hasattr(self._code, name)


def find() -> Library | None:
    """The best library that matches all that is imported so far."""
    needed = stamps()
    return next((each for each in map(_load, _files()) if each and needed <= each.stamps), None)


def _files() -> Iterator[Path]:
    for cpu in runnable():
        yield from _listed(PREBUILT, cpu)
    for folder in filter(disk.is_trusted, disk.folders(host())):
        yield from filter(disk.is_trusted, _listed(folder, host().cpu))


def _listed(folder: Path, cpu: str) -> list[Path]:
    with suppress(OSError):
        return [folder / name for name in os.listdir(folder) if name.startswith(f"lib{cpu}.")]
    return []


@cache
def _load(path: Path) -> Library | None:
    with suppress(OSError, ValueError):
        if f".{digest(path.read_bytes())}." in path.name:
            return Library(path)
    return None


def link(objects: list[bytes], target: Target, linker: list[str], folder: Path) -> None:
    """Put a library into the folder, in place of any older one. `linker` is a command like `cc`.

    If that fails, an OSError tells why.
    """
    import subprocess
    import tempfile

    from sparsesocp.runtime.codegen import text_object

    suffix = "dll" if "windows" in target.triple else "dylib" if "apple" in target.triple else "so"
    # Kernels call each other directly, and never those of another copy in the same process.
    options = ["-Wl,-Bsymbolic", "-Wl,-z,defs", "-lm"] if suffix == "so" else []
    objects = [*objects, text_object(_STAMPS, " ".join(sorted(stamps())), target)]
    with tempfile.TemporaryDirectory() as work:
        names, made = [f"{k}.o" for k in range(len(objects))], Path(work, f"kernels.{suffix}")
        for name, code in zip(names, objects, strict=True):
            Path(work, name).write_bytes(code)
        command = [*linker, "-shared", "-o", made.name, *names, *options]
        done = subprocess.run(command, cwd=work, capture_output=True, errors="replace")
        if done.returncode:
            raise OSError(f"{linker[0]} could not link the kernels:\n{done.stderr}")
        content = made.read_bytes()
    disk.put(folder / f"lib{target.cpu}.{digest(content)}.{suffix}", content, f"lib{target.cpu}.*")
    _load.cache_clear()
