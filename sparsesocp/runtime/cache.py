"""The kernels' machine code on disk: one file each, named by a digest of all that shaped it.

Every folder that can be trusted is read, and the first one that can be written takes new code.
"""

import os
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from sparsesocp.runtime.functions import DIGEST_LENGTH, Kernel, digest
from sparsesocp.runtime.targets import Target, platform

_HERE = Path(__file__).parent
_FORMAT = 2  # a file is the digest of its object code, and then that code


@cache
def folders(target: Target) -> list[Path]:
    """NUMBA_CACHE_DIR, or if that cannot take new code, the package's folder and the user's."""
    kind = digest(repr((_FORMAT, platform(), target, _release("numba"), _release("llvmlite"))))
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [_HERE.parent / "__pycache__", Path(own, "sparsesocp", digest(str(_HERE)))]
    name = f"kernels-{sys.implementation.cache_tag}-{kind}"
    found = [root / name for root in roots]
    if root := os.environ.get("NUMBA_CACHE_DIR"):
        chosen = Path(root, "sparsesocp", name).absolute()
        return [chosen] if _is_writable(chosen) else [chosen, *found]
    return found


def _release(package: str) -> bytes:
    """What tells its versions apart. To import it, or its metadata, takes longer than all else."""
    if (spec := PathFinder.find_spec(package)) and spec.origin:
        with suppress(OSError):
            return Path(spec.origin).with_name("_version.py").read_bytes()
    return b""


def is_trusted(path: Path) -> bool:
    """Whether it exists, and no stranger can have put code there.

    It must belong to this user, to root or to the package's owner, and not be open to everyone.
    """
    try:
        status = path.stat()
    except OSError:
        return False
    return os.name == "nt" or (status.st_uid in _owners() and not status.st_mode & 0o002)


@cache
def _owners() -> set[int]:
    return {0, os.geteuid(), next(p for p in _HERE.parents if p.exists()).stat().st_uid}


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(0o775, parents=True, exist_ok=True)
    return is_trusted(folder) and os.access(folder, os.W_OK)


def writable(target: Target) -> Path | None:
    """The folder that takes new code."""
    return next(filter(_is_writable, folders(target)), None)


def _file_name(kernel: Kernel) -> str:
    return f"{kernel.name}-{kernel.key}.o"


def fetch(kernel: Kernel, target: Target) -> tuple[Path, bytes] | None:
    """The cached code and its folder, unless it is missing or damaged."""
    for folder in filter(is_trusted, folders(target)):
        if is_trusted(path := folder / _file_name(kernel)):
            with suppress(OSError), open(path, "rb") as file:
                expected, code = file.read(DIGEST_LENGTH), file.read()
                if digest(code).encode() == expected:
                    return folder, code
    return None


def store(kernel: Kernel, target: Target, code: bytes) -> None:
    """Replace the kernel's older code. Where nothing can be written, each process compiles."""
    if folder := writable(target):
        with suppress(OSError):
            put(folder / _file_name(kernel), digest(code).encode() + code, f"{kernel.name}-*.o")


def put(path: Path, content: bytes, replaced: str) -> None:
    """Write a file in one step, and remove those beside it that match the pattern `replaced`."""
    draft = path.with_name(f"draft.{os.getpid()}.{threading.get_native_id()}")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o664)) as file:
        file.write(content)
    draft.replace(path)
    for stale in set(path.parent.glob(replaced)) - {path}:
        stale.unlink(missing_ok=True)
