"""What the shapes of a layer's arguments mean. JAX asks while it traces, without values."""

from typing import NamedTuple

from sparsesocp.problem import Problem, matrices_of

Shape = tuple[int, ...]


class Form(NamedTuple):
    batch: Shape  # () if no argument has a batch axis
    sample: dict[str, Shape]  # by argument: one axis for a vector or for values, two if dense
    whole: dict[str, Shape]  # the same behind a batch axis, whose length is 1 if all share it


def form_of(problem: Problem, shapes: dict[str, Shape], dense: bool | None) -> Form:
    """`dense` says how A and P are given, or with None leaves that to their shapes."""
    readings = {name: _readings(problem, name, shape, dense) for name, shape in shapes.items()}
    sample = {name: fitting[-1] for name, fitting in readings.items()}
    sizes = {name: shape[0] for name, shape in shapes.items() if shape != sample[name]}
    lengths = set(sizes.values()) - {1} or set(sizes.values())
    if len(lengths) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the arguments differ in their number of samples: {listed}")
    for name, shape in shapes.items():
        if len(readings[name]) > 1 and shape[0] in lengths - {1}:
            raise ValueError(
                f"{name} has shape {shape}, which may be one dense matrix or the values of "
                f"{shape[0]} samples; make the layer with dense=True or dense=False"
            )
    return Form(tuple(lengths), sample, {k: (sizes.get(k, 1), *v) for k, v in sample.items()})


def _readings(problem: Problem, name: str, shape: Shape, dense: bool | None) -> list[Shape]:
    """The shapes that one sample of this argument may have. A dense one comes last."""
    (A, P), n = matrices_of(problem), len(problem.q)
    allowed: list[Shape]
    if name in "qb":
        allowed = [getattr(problem, name).shape]
    else:
        count, full = (A.nnz, A.shape) if name == "A" else (0 if P is None else P.nnz, (n, n))
        allowed = [(count,), full] if dense is None else [full if dense else (count,)]
    if fitting := [one for one in allowed if one in (shape, shape[1:])]:
        return fitting
    raise ValueError(
        f"{name} must have shape {' or '.join(map(str, allowed))}, "
        f"with or without a batch axis in front, but has shape {shape}"
    )
