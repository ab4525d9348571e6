"""Calls from Python to a kernel's machine code."""

import ctypes
from collections.abc import Callable
from typing import Any

from sparsesocp.runtime.functions import Kernel, members_of
from sparsesocp.runtime.structs import SCALARS, is_struct, locator
from sparsesocp.runtime.types import ENTRIES


def entry(kernel: Kernel, address: int) -> Callable[..., Any]:
    """numba's convention: where to put the result and an exception, then the flat arguments."""
    names, returns = [f"a{k}" for k in range(len(kernel.parameters))], kernel.returns
    scope: dict[str, Any] = {"byref": ctypes.byref, "address": ctypes.addressof}
    flat = [
        part
        for name, kind in zip(names, kernel.parameters, strict=True)
        for part in _flattened(name, kind, scope)
    ]
    kinds = [ctypes.c_void_p, ctypes.c_void_p, *(kind for kind, _ in flat)]
    scope["call"] = ctypes.CFUNCTYPE(ctypes.c_int, *kinds)(address)
    if count := len(members_of(returns)):
        scope["Result"] = SCALARS[members_of(returns)[0]] * count
    else:
        scope["Result"] = SCALARS.get(returns, ctypes.c_void_p)
    scope["make"] = getattr(returns, "_make", tuple)
    exec(  # a loop over the arguments would take longer than most kernels
        f"def entry({', '.join(names)}):\n"
        "    out = Result()\n"
        f"    call(byref(out), None, {', '.join(text for _, text in flat)})\n"
        f"    return {'make(out)' if count else 'out.value' if returns else None}",
        scope,
    )
    return scope["entry"]


def _flattened(text: str, kind: Any, scope: dict[str, Any]) -> list[tuple[Any, str]]:
    """The C type and the Python expression of each word that an argument becomes."""
    if kind in SCALARS:
        return [(SCALARS[kind], text)]
    if kind in ENTRIES:
        scope[name := f"locate_{ENTRIES[kind][0].num}"] = locator(kind)
        return [(ctypes.c_void_p, f"{name}({text})"), (ctypes.c_int64, f"{text}.size")]
    if is_struct(kind):
        return [(ctypes.c_void_p, f"address({text})")]
    members = enumerate(members_of(kind))
    return [part for k, member in members for part in _flattened(f"{text}[{k}]", member, scope)]
