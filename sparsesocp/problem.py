"""The data of one cone program."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.builders import conic_rows, ranged_rows
from sparsesocp.checks import arrays, convexity
from sparsesocp.runtime.types import Floats, Ints


def _count(name: str, value: Any) -> int:
    try:
        count = int(value) if isinstance(value, float) and value.is_integer() else value
        count = operator.index(count)
    except TypeError:
        raise ValueError(f"cones: {name} must be a whole number, not {value!r}") from None
    if count < 0:
        raise ValueError(f"cones: {name} must not be negative, but is {count}")
    return count


def _exponents(value: Any) -> tuple[float, ...]:
    if type(value) is tuple and not value:
        return ()
    if not isinstance(value, Iterable):
        raise ValueError(f"cones: power must be a list of exponents, one a cone, not {value!r}")
    a = arrays.vector("cones: power", value if isinstance(value, np.ndarray) else list(value))
    if len(bad := np.flatnonzero((a <= 0) | (a >= 1))):
        raise ValueError(
            f"cones: power[{bad[0]}] is {a[bad[0]]:g}; an exponent must be strictly between 0 and 1"
        )
    return tuple(a.tolist())


@dataclass(frozen=True, init=False)
class Cones:
    """K = {0}^zero x R+^nonneg x SOC(soc[0]) x ... x EXP^exp x POW(power[0]) x ..., by rows.

    A second-order cone's rows are (t, u) with |u| <= t. Cones of size 0 have no rows, and are
    left out of `soc`. An exponential cone's are (x, y, z) with y exp(x / y) <= z, and those of a
    power cone with the exponent a are (x, y, z) with x^a y^(1 - a) >= |z|.
    """

    zero: int
    nonneg: int
    soc: tuple[int, ...]
    exp: int = 0  # the defaults of these two stand in older pickles
    power: tuple[float, ...] = ()

    def __init__(
        self,
        zero: int = 0,
        nonneg: int = 0,
        soc: Iterable[int] = (),
        exp: int = 0,
        power: Iterable[float] = (),
    ) -> None:
        if not isinstance(soc, Iterable):
            raise ValueError(f"cones: soc must be a list of cone sizes, not {soc!r}")
        sizes = arrays.vector("cones: soc", soc if isinstance(soc, np.ndarray) else list(soc))
        bad = np.flatnonzero((sizes < 0) | (sizes != np.floor(sizes)) | (sizes > 2**53))
        if len(bad):
            raise ValueError(
                f"cones: soc[{bad[0]}] is {sizes[bad[0]]:g}; "
                "a cone size must be a whole number and not negative"
            )
        object.__setattr__(self, "zero", _count("zero", zero))
        object.__setattr__(self, "nonneg", _count("nonneg", nonneg))
        object.__setattr__(self, "soc", tuple(sizes[sizes > 0].astype(np.int64).tolist()))
        object.__setattr__(self, "exp", _count("exp", exp))
        object.__setattr__(self, "power", _exponents(power))

    @cached_property
    def _sizes(self) -> Ints:
        return arrays.frozen(np.array(self.soc + (3,) * curved_count(self), dtype=np.int64))

    @cached_property
    def _heads(self) -> Ints:
        return arrays.frozen(self.zero + self.nonneg + np.cumsum(self._sizes) - self._sizes)

    @cached_property
    def rows(self) -> int:
        """The number of rows that the cones cover."""
        return self.zero + self.nonneg + sum(self.soc) + 3 * curved_count(self)


def curved_count(cones: Cones) -> int:
    """The number of exponential and power cones."""
    return cones.exp + len(cones.power)


def sizes_of(cones: Cones) -> Ints:
    """The sizes of the cones after the linear rows: second-order, exponential and power."""
    return cones._sizes


def heads_of(cones: Cones) -> Ints:
    """The first row of each of those cones."""
    return cones._heads


def nonneg_rows(cones: Cones) -> slice:
    return slice(cones.zero, cones.zero + cones.nonneg)


def _offset(value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    return float(arrays.vector("offset", value, 1)[0])


class RowLabels(NamedTuple):
    """The rows of a file, and what became of them: one row of A, two for a range, or a cone."""

    names: tuple[str, ...]
    owner: Ints  # for each row of A, its index in `names`; -1 for a bound or a cone of variables
    sign: Ints  # for each row of A, -1 if the file's row was negated, as a lower limit is, or 1


class _Lent:
    """SciPy lets anyone assign to a matrix's `data`, so each caller gets a matrix object of its own
    around our read-only arrays."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: "Problem | None", owner: type) -> Any:
        if problem is None:
            raise AttributeError(self._name)  # so that the dataclass sees no default
        own = vars(problem)[self._name]
        return None if own is None else arrays.with_values(own, own.data)

    def __set__(self, problem: "Problem", value: Any) -> None:
        raise AttributeError(f"cannot assign to field {self._name!r}")


@dataclass(frozen=True, init=False, eq=False, repr=False, kw_only=True)
class Problem:
    """minimize x'Px/2 + q'x + offset  subject to  Ax + s = b,  s in `cones`.

    The arguments are copied and checked; the attributes are read-only. `P` may be given whole or
    as one triangle, and is stored whole. In a nonnegative row, b >= 1e20 means no bound. The
    arrays always describe the minimization: `maximize` only negates the reported objective.
    `names` optionally labels the variables.
    """

    P: sp.csc_matrix | None = _Lent()
    q: Floats
    A: sp.csc_matrix = _Lent()
    b: Floats
    cones: Cones
    offset: float
    maximize: bool
    names: tuple[str, ...] | None

    def __init__(
        self,
        *,
        P: Any = None,
        q: Any,
        A: Any = None,
        b: Any = None,
        cones: Cones | None = None,
        offset: float = 0.0,
        maximize: bool = False,
        names: Sequence[str] | None = None,
    ) -> None:
        cones = Cones() if cones is None else cones
        if not isinstance(cones, Cones):
            raise ValueError(f"cones must be a sparsesocp.Cones, not {type(cones).__name__}")
        q = arrays.vector("q", q)
        A = arrays.matrix("A", () if A is None else A, (None, len(q)))
        if A.shape[0] != cones.rows:
            raise ValueError(f"cones cover {cones.rows} rows, but A has {A.shape[0]} rows")
        if names is not None and len(names) != len(q):
            raise ValueError(f"names must have length {len(q)}, but has length {len(names)}")
        vars(self).update(
            P=convexity.quadratic(P, len(q)),
            q=q,
            A=A,
            b=arrays.right_side(() if b is None else b, cones.rows, nonneg_rows(cones)),
            cones=cones,
            offset=_offset(offset),
            maximize=bool(maximize),
            names=None if names is None else tuple(map(str, names)),
        )

    @classmethod
    def from_blocks(
        cls,
        q: Any,
        blocks: Iterable[Any],
        *,
        P: Any = None,
        equalities: tuple[Any, Any] | None = None,
        offset: float = 0.0,
    ) -> "Problem":
        """The textbook form: each block (A_i, b_i, c_i, d_i) is |A_i x + b_i| <= c_i'x + d_i.

        An entry of `blocks` may be a stack of k blocks of one size: A of shape (k, p, n) or
        (k p, n), b (k, p), c (k, n) and d (k,). `equalities` is a pair (F, g) for Fx = g. The rows
        are the equalities, and then for each block d_i followed by b_i.
        """
        A, b, zero, soc = conic_rows(len(arrays.vector("q", q)), blocks, equalities)
        return cls(P=P, q=q, A=A, b=b, cones=Cones(zero=zero, soc=soc), offset=offset)

    @classmethod
    def from_qp(
        cls,
        P: Any,
        q: Any,
        A: Any = None,
        lower: Any = None,
        upper: Any = None,
        *,
        equalities: Any = None,
        offset: float = 0.0,
    ) -> "Problem":
        """OSQP's form: minimize x'Px/2 + q'x + offset subject to lower <= Ax <= upper.

        The rows are the equalities, then the upper bounds of all other rows of A, then their lower
        bounds, infinite or not. `equalities` is a mask of A's rows, by default `lower == upper`.
        """
        A, b, zero = ranged_rows(len(arrays.vector("q", q)), A, lower, upper, equalities)
        return cls(P=P, q=q, A=A, b=b, cones=Cones(zero, len(b) - zero), offset=offset)

    @property
    def row_names(self) -> tuple[str, ...] | None:
        """The names of the rows of the file that this was read from, in the file's order."""
        return (labels := labels_of(self)) and labels.names

    def rows_of(self, name: str) -> Ints:
        """The rows of A that one of `row_names` became."""
        if (labels := labels_of(self)) is None or name not in labels.names:
            raise ValueError(f"the problem has no row named {name!r}")
        return np.flatnonzero(labels.owner == labels.names.index(name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, q=arrays.sealed(state["q"]), b=arrays.sealed(state["b"]))
        for matrix in matrices_of(self):
            if matrix is not None:
                arrays.frozen_matrix(matrix)

    def __repr__(self) -> str:
        (m, n), cones = self.A.shape, self.cones
        curved = f", {cones.exp} exponential, {len(cones.power)} power" * (curved_count(cones) > 0)
        return (
            f"<Problem: {n} variables, {m} rows ({cones.zero} zero, {cones.nonneg} nonnegative, "
            f"{len(cones.soc)} second-order{curved} cones), {self.A.nnz} entries in A>"
        )


def _twin(problem: Problem) -> Problem:
    twin = object.__new__(type(problem))
    twin.__dict__.update(problem.__dict__)
    return twin


def updated(
    problem: Problem,
    *,
    P: Any = None,
    q: Any = None,
    A: Any = None,
    b: Any = None,
    offset: Any = None,
) -> Problem:
    """A problem of the same shape, in which only the parts given are checked and replaced."""
    new = _twin(problem)
    parts = new.__dict__
    if q is not None:
        parts["q"] = arrays.vector("q", q, len(problem.q))
    if b is not None:
        parts["b"] = arrays.right_side(b, len(problem.b), nonneg_rows(problem.cones))
    if A is not None:
        parts["A"] = arrays.following("A", A, parts["A"])
    if P is not None:
        parts["P"] = convexity.quadratic(P, len(problem.q), parts["P"])
    if offset is not None:
        parts["offset"] = _offset(offset)
    return new


def with_constraints(problem: Problem, A: sp.csc_matrix, b: Floats, cones: Cones) -> Problem:
    """The same objective under other constraints, which are read-only and need no checks."""
    new = _twin(problem)
    vars(new).update(A=A, b=b, cones=cones)
    vars(new).pop("_labels", None)
    return new


def with_labels(problem: Problem, labels: RowLabels) -> Problem:
    new = _twin(problem)
    vars(new)["_labels"] = tuple(labels)  # so that a pickle names only public classes
    return new


def labels_of(problem: Problem) -> RowLabels | None:
    return (labels := vars(problem).get("_labels")) and RowLabels(*labels)


def without_objective(problem: Problem) -> Problem:
    new = _twin(problem)
    vars(new).update(P=None, q=arrays.frozen(np.zeros(len(problem.q))), offset=0.0)
    return new


def sharing(problem: Problem, old: Problem) -> Problem:
    """The problem, with the old one's matrices where they are equal."""
    new = _twin(problem)
    for name in ("A", "P"):
        vars(new)[name] = arrays.old_if_equal(vars(problem)[name], vars(old)[name])
    return new


def matrices_of(problem: Problem) -> tuple[sp.csc_matrix, sp.csc_matrix | None]:
    """A and P themselves, for those who only read. Their identity tells whether they changed."""
    parts = problem.__dict__
    return parts["A"], parts["P"]


def same_matrices(one: Problem, other: Problem) -> bool:
    """Whether one came from the other by updates that left A and P as they were."""
    mine, theirs = vars(one), vars(other)
    return mine["A"] is theirs["A"] and mine["P"] is theirs["P"]


def same_form(one: Problem, other: Problem) -> bool:
    """Whether two problems can be rounds of one sequence."""
    same_cones = one.cones is other.cones or one.cones == other.cones
    return same_cones and len(one.q) == len(other.q) and one.maximize == other.maximize


def require_same_form(new: Any, old: Problem) -> None:
    if not isinstance(new, Problem):
        raise ValueError(f"problem must be a sparsesocp.Problem, not {type(new).__name__}")
    if not same_form(new, old):
        differs = len(new.q) != len(old.q), new.cones != old.cones, True
        what = ("number of variables", "cones", "sense (maximize)")[differs.index(True)]
        raise ValueError(f"problem must keep the {what} of the solver's: {new!r} follows {old!r}")
