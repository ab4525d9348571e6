"""The systems and instruction sets that kernels are compiled for, and which of them run here."""

import os
import sys
from functools import cache
from typing import NamedTuple


class Target(NamedTuple):
    """In LLVM's words. An empty triple stands for that of this process."""

    triple: str
    cpu: str
    features: str = ""
    shared: bool = True  # code for a shared library; otherwise it suits only LLVM's own loader


# The instruction sets, best first, each with what it needs in NumPy's words.
_X86 = {"x86-64-v4": ("AVX512_SKX",), "x86-64-v3": ("AVX2", "FMA3", "F16C"), "x86-64": ()}

# For each platform that has wheels, in Python's words: its triple and its instruction sets.
PLATFORMS: dict[str, tuple[str, dict[str, tuple[str, ...]]]] = {
    "linux-x86_64": ("x86_64-unknown-linux-gnu", _X86),
    "linux-aarch64": ("aarch64-unknown-linux-gnu", {"generic": ()}),
    "darwin-arm64": ("arm64-apple-macosx11.0", {"apple-m1": ()}),
    "win32-amd64": ("x86_64-w64-windows-gnu", _X86),
}


def platform() -> str:
    """That of this interpreter, which may be emulated."""
    if sys.platform == "win32":
        machine = "amd64" if "(AMD64)" in sys.version else "other"
    else:
        machine = os.uname().machine
    return f"{sys.platform}-{machine}" if sys.maxsize > 2**32 else f"{sys.platform}-32"


@cache
def runnable() -> list[str]:
    """The instruction sets that run here, best first, from the one that NUMBA_CPU_NAME names."""
    import numpy as np  # here, since the build reads this file before it has NumPy

    core = getattr(np, "core" if np.__version__.startswith("1.") else "_core")
    has = getattr(core._multiarray_umath, "__cpu_features__", {})
    _, sets = PLATFORMS.get(platform(), ("", {}))
    names = [name for name, needs in sets.items() if all(map(has.get, needs))]
    plain = os.environ.get("NUMBA_ENABLE_AVX") == "0"
    chosen = "x86-64" if plain else os.environ.get("NUMBA_CPU_NAME", "")
    return names[names.index(chosen) :] if chosen in names else names


@cache
def host() -> Target:
    """What kernels are compiled for here. A processor that is named brings only its features."""
    cpu = os.environ.get("NUMBA_CPU_NAME") or next(iter(runnable()), "generic")
    features = os.environ.get("NUMBA_CPU_FEATURES", "")
    if sys.platform == "linux" and platform() in PLATFORMS:
        return Target(PLATFORMS[platform()][0], cpu, features)
    return Target("", cpu, features, shared=False)
