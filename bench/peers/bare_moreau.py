"""Imports Moreau as if PyTorch and JAX were not installed.

It would load both, which takes seconds and 400 MiB that are no part of its start-up or its memory.
"""

import sys

_HIDDEN = [name for name in ("torch", "jax") if name not in sys.modules]

sys.modules.update(dict.fromkeys(_HIDDEN))  # type: ignore[arg-type]
try:
    import moreau  # noqa: F401
finally:
    for name in _HIDDEN:
        del sys.modules[name]
