"""Compile the kernels of an unpacked wheel into shared libraries.

Usage: python libraries.py TREE DESTINATION PLATFORM ...

DESTINATION/PLATFORM gets the files to add to TREE. Compiling goes through the kernels' cache, so a
second build with the same NUMBA_CACHE_DIR repeats only what changed.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, sys.argv[1])

from sparsesocp.runtime import codegen, functions, jit, library
from sparsesocp.runtime.targets import PLATFORMS, Target
from sparsesocp.runtime.threads import cores

# Zig links for every platform from any, against the oldest system that the wheel's tag admits.
# For Windows it would take minutes to build MinGW's runtime. Without it, a library needs an
# entry point of ours, and takes `fma` from Zig.
_ZIG_OPTIONS = {
    "linux-x86_64": "-target x86_64-linux-gnu.2.17",
    "linux-aarch64": "-target aarch64-linux-gnu.2.17",
    "darwin-arm64": "-target aarch64-macos.11.0",
    "win32-amd64": "-target x86_64-windows-gnu -nostdlib -rtlib=compiler-rt -lkernel32 -lucrtbase",
}
_ENTRY = "DllMainCRTStartup"
_MOST_WORKERS = 8  # each imports numba, and compiles the inline functions anew


def _objects(name: str, targets: list[Target]) -> list[bytes]:
    [kernel] = (each for each in functions.kernels() if each.name == name)
    return [jit.object_code(kernel, target) for target in targets]


def link(objects: list[bytes], target: Target, platform: str, folder: Path) -> None:
    if platform == "win32-amd64":
        entry = codegen.object_code(f"define i32 @{_ENTRY}() {{ ret i32 1 }}", _ENTRY, target)
        objects = [*objects, entry]
    zig = [sys.executable, "-m", "ziglang", "cc", "-O2", "-s", *_ZIG_OPTIONS[platform].split()]
    library.link(objects, target, zig, folder)


def main(tree: str, destination: str, *platforms: str) -> None:
    jit.import_all()
    names = [each.name for each in functions.kernels()]
    targets = {Target(PLATFORMS[p][0], cpu): p for p in platforms for cpu in PLATFORMS[p][1]}
    print(f"compiling {len(names)} kernels for {len(targets)} instruction sets", flush=True)
    workers = min(cores(), _MOST_WORKERS)
    with ProcessPoolExecutor(workers, get_context("spawn"), jit.import_all) as pool:
        codes = list(pool.map(partial(_objects, targets=[*targets]), names, chunksize=8))
    for k, (target, platform) in enumerate(targets.items()):
        folder = Path(destination, platform, library.PREBUILT.relative_to(tree))
        folder.mkdir(parents=True, exist_ok=True)
        link([each[k] for each in codes], target, platform, folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
