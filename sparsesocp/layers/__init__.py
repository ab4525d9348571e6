"""What the layers for PyTorch, JAX and cvxpylayers share. It imports none of them.

`shapes` reads the shapes of a call's arguments, `samples` turns their values into problems and
gradients back into their form, `workers` holds the solvers, and `core` runs the two passes.
"""

from sparsesocp.layers.core import Answer, MaskedAnswer, UnsolvedError

__all__ = ["Answer", "MaskedAnswer", "UnsolvedError"]
