"""The command `compile`."""

import argparse
import sys

from sparsesocp.cli.exits import Exit
from sparsesocp.runtime import jit
from sparsesocp.runtime.library import PREBUILT


def compile_kernels(_: argparse.Namespace) -> Exit:
    """Fill the kernel cache unless the kernels are prebuilt, and say where they are."""
    jit.import_all()
    with jit.on_compile(lambda: print("compiling the kernels", flush=True)):
        jit.load_all()
    folders = jit.locations()
    if None in folders:
        cause = "no cache can be written; set NUMBA_CACHE_DIR to a folder that can"
        print(f"sparsesocp: error: {cause}", file=sys.stderr)
        return Exit.cannot_run
    state = "prebuilt" if folders == {PREBUILT} else "cached"
    print(f"the kernels are {state} under {' and '.join(sorted(map(str, folders)))}")
    return Exit.success
