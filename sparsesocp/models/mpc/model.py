"""MPC's arguments, checked. A model maps keywords to values, and is never changed in place."""

from typing import Any

import numpy as np

from sparsesocp.models import entries, inputs
from sparsesocp.models.mpc import constraints, weights

Model = dict[str, Any]

CONSTRAINTS = (
    "state_constraints",
    "input_constraints",
    "terminal_constraints",
    "output_constraints",
    "rate_constraints",
    "mixed_constraints",
)
WEIGHTS = "Q", "R", "terminal", "rate_weight"
_VECTORS = "reference", "input_reference", "c"
DEFAULTS = {"terminal_on_state": False, "terminal_reference": None}  # which format 1 lacks


def first(
    horizon: Any, A: Any, B: Any, C: Any, others: dict[str, Any], on_state: Any = None
) -> Model:
    N = inputs.count("horizon", horizon)
    model = {"A": entries.read("A", A, stages=N), "B": entries.read("B", B, stages=N)}
    n, m = model["B"].shape
    if model["A"].shape != (n, n):
        raise ValueError(f"A must have shape {(n, n)}, as B has {n} rows, not {model['A'].shape}")
    outputs = None if C is None else entries.read("C", C, stages=N, zeros=True)
    if outputs is not None and outputs.shape[1] != n:
        raise ValueError(f"C must have {n} columns, but has {outputs.shape[1]}")
    p = n if outputs is None else outputs.shape[0]
    on_state = _is_on_state(on_state, others["terminal"], n, p) and outputs is not None
    shapes = {
        **dict.fromkeys(("c", "state_constraints"), (N, n)),
        **dict.fromkeys(("Q", "reference", "output_constraints"), (N, p)),
        **dict.fromkeys(("R", "input_reference", "input_constraints"), (N, m)),
        **dict.fromkeys(("rate_weight", "rate_constraints"), (N, m)),
        "terminal": (1, n if on_state else p),
        "terminal_constraints": (1, n),
        "mixed_constraints": (N, n + m),
    }
    blank: Model = dict.fromkeys(shapes) | model | {"horizon": N, "C": outputs, "shapes": shapes}
    blank |= DEFAULTS | {"terminal_on_state": on_state}
    blank["reference"] = blank["input_reference"] = np.zeros(())
    optional = "terminal", "rate_weight"
    return revised(blank, {k: v for k, v in others.items() if v is not None or k not in optional})


def _is_on_state(said: Any, weight: Any, n: int, p: int) -> bool:
    """Unless the caller says which vector the terminal weight is on, its size tells."""
    if said is not None:
        if inputs.flag("terminal_on_state", said) and weight is None:
            raise ValueError("terminal_on_state needs a terminal weight")
        return bool(said)
    if weight is None or n == p:
        return False
    weight = (
        entries.listed(weight)[0]
        if entries.is_sparse(weight)
        else inputs.floats("terminal", weight)
    )
    return weight.shape[-1:] == (n,)


def is_unchanged(model: Model, name: str, value: Any) -> bool:
    """Whether this is the array that the model has already, as a reference often is."""
    old = model[name]
    same = type(value) is np.ndarray and value.shape == old.shape and value.dtype is old.dtype
    return same and value.tobytes() == old.tobytes()


def revised(old: Model, news: dict[str, Any]) -> Model:
    model = old.copy()
    for name, value in news.items():
        if name in _VECTORS:
            model[name] = inputs.spread(name, value, old["shapes"][name])
        elif name in CONSTRAINTS:
            stages, size = old["shapes"][name]
            model[name] = constraints.checked(name, value, stages, size, old[name])
        elif name in WEIGHTS:
            stages, size = old["shapes"][name]
            before = terminal(old) if name == "terminal" else old[name]
            model[name] = weights.checked(name, value, size, stages, before)
        elif name == "terminal_reference":
            if not old["terminal_on_state"]:
                raise ValueError(f"{name} needs a C, and a terminal weight that is on the state")
            model[name] = inputs.vector(name, value, old["B"].shape[0])
        elif old[name] is None:
            raise ValueError(f"{name} can be replaced only if the controller was built with one")
        else:
            model[name] = entries.read(name, value, old[name], old["horizon"], zeros=name == "C")
    return model


def terminal(model: Model) -> Any:
    """The last stage's weight follows Q until it is given."""
    return model["terminal"] or model["Q"]
