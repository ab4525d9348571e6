"""The scaled problem, in the solver's own row order.

    x = variable * scaled x,      s = row * scaled s,      z = objective / row * scaled z

Every unit is a power of two, so scaling is exact: a residual of the scaled problem, times its unit,
is the residual of the caller's problem. Only a lopsided cone's `Boosts` round.
"""

import numpy as np
import scipy.sparse as sp

from sparsesocp.cones.layout import Packs, lay_out
from sparsesocp.linalg.slices import Rows, Slices, part, sliced, transposed
from sparsesocp.problem import Cones, curved_count, heads_of, nonneg_rows
from sparsesocp.runtime import simd
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints

# A nonnegative row with more entries than this stays out of H. A long one would fill it, and even a
# short one, once active, has a weight that drowns the rest of H in rounding.
_LONGEST_ELIMINATED = 2
_WORTH_SKIPPING = 0.2  # of the entries of A


@struct
class Given:
    """The caller's values, on the analyzed pattern, and which of them are still to be loaded."""

    q: Floats
    b: Floats
    A: Floats
    P: Floats
    offset: float
    new_q: bool
    new_b: bool
    new_matrices: bool


@struct
class Boosts:
    """Cones in which t + u and t - u have units of their own: k and 1 / k times the cone's.

    That hyperbolic rotation maps the cone onto itself. t is the head, and u a row of the tail with
    the same pattern.
    """

    head: Ints  # places
    partner: Ints
    k: Floats

    def __init__(self, head: Ints, partner: Ints, k: Floats) -> None:
        self.head, self.partner, self.k = head, partner, k


NO_BOOSTS = Boosts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


@struct
class Sizes:
    """How large the scaled data was when its units were chosen."""

    b: float
    q: float
    columns: Floats  # of A, by the sum of the magnitudes
    rows: Floats
    stretched: Floats  # 1 for a far bound, whose unit comes from its b


@struct
class Data:
    """A problem whose sparsity pattern is fixed. All vectors are padded."""

    given: Given
    tol: float
    packs: Packs
    place: Indices  # of each of the caller's rows
    head: Indices  # for each place, that of its block's first row
    first_row: Ints  # of each cone, among the caller's rows; then their number
    curved: int  # the number of those that are not second-order cones, and come last
    zero: int  # the number of equalities

    A_values: Floats  # in the caller's order, and then a zero
    P_values: Floats
    by_column: Rows
    by_row: Rows
    P_rows: Rows
    A: Slices
    At: Slices
    P: Slices
    bordered: Slices  # two parts of A
    eliminated: Slices
    eliminated_t: Slices  # the transpose of that; or of all A, if that is hardly more
    skips_border: bool
    quadratic: bool
    q: Floats
    b: Floats
    bounded: Floats  # 0 in padding and in rows with no bound, else 1
    is_bound: Floats  # 1 where a large b is just slack: in nonnegative rows and cones' heads
    axis: Floats  # a direction into both K and K*: the same, and more in the curved cones
    in_use: Floats  # 1 in the blocks that hold a variable
    degree: int  # s'z / mu on the central path

    # Blocks that hold no variable and are on their boundary, such as 0 <= 0, say nothing. But they
    # leave no interior, so their multipliers would grow from round to round. The iterations see a
    # slack block in their place, and the answer has z = 0.
    idle: Indices  # the caller's rows in those
    idle_count: int
    idle_error: float
    constant_count: int  # of the inequality rows that hold no variable

    variable: Floats
    row: Floats
    per_row: Floats  # 1 / row
    own_row: Floats  # the same as `row`, but the larger side's in the rows that a boost mixes
    own_column: Floats  # objective / variable
    per_own_row: Floats
    per_own_column: Floats
    objective: float
    largest_z_unit: float
    boosts: Boosts
    first: Sizes
    q_size: float
    b_size: float
    stiffness: Floats  # sqrt(P_jj), or infinite if that is 0
    curvature: float  # the typical diagonal entry of P
    nothing: Floats  # stays zero, for rows or columns
    spare_rows: Floats
    spare_columns: Floats

    def __init__(self, A: sp.csc_matrix, P: sp.csc_matrix | None, cones: Cones, tol: float) -> None:
        """Only the patterns of A and P are read."""
        (m, n), self.cones, self.zero, self.tol = A.shape, cones, cones.zero, tol
        lengths = np.bincount(A.indices, minlength=m)[nonneg_rows(cones)]
        self.layout = layout = lay_out(cones, lengths > _LONGEST_ELIMINATED)
        self.packs, self.place, self.head = layout.packs, layout.place, layout.head
        self.first_row = np.append(heads_of(cones), m)
        self.n, self.width, size = n, simd.padded(n), layout.size

        self.by_column = Rows(A.indptr, layout.place[A.indices])
        self.by_row = transposed(self.by_column, size)
        count = len(A.indices)
        self.At, self.A = sliced(self.by_column, size, count), sliced(self.by_row, n, count)
        self.bordered = part(self.A, 0, self.packs.bordered)
        self.eliminated = part(self.A, self.packs.bordered, size)
        self.eliminated_t, bordered = self.At, self.packs.bordered
        self.skips_border = bool(self.by_row.start[bordered] > _WORTH_SKIPPING * count)
        if self.skips_border:
            self.eliminated_t = sliced(self.by_column, size, count, bordered)
        self.quadratic = P is not None
        if P is None:
            self.P_rows = Rows(np.zeros(n + 1, np.int64), np.zeros(0, np.uint32))
        else:
            self.P_rows = Rows(P.indptr, P.indices.astype(np.uint32))
        self.P = sliced(self.P_rows, n, len(self.P_rows.columns))
        self.A_values, self.P_values = np.zeros(count + 1), np.zeros(len(self.P_rows.columns) + 1)

        self.given, self.boosts, self.first = Given(), NO_BOOSTS, Sizes()
        columns, rows = simd.several(7, self.width), simd.several(12, size)
        self.q, self.variable, self.own_column, self.per_own_column = columns[:4]
        self.spare_columns, self.first.columns, self.stiffness = columns[4:]
        self.stiffness[:] = np.inf
        self.b, self.bounded, self.is_bound, self.in_use, self.spare_rows = rows[:5]
        self.row, self.per_row, self.own_row, self.per_own_row = rows[5:9]
        self.first.rows, self.first.stretched, self.axis = rows[9:]
        self.nothing = simd.zeros(self.width + size)
        self.idle = np.empty(m, np.uint32)
        self.is_bound[layout.place[nonneg_rows(cones)]] = self.is_bound[layout.heads] = 1
        self.axis[:], self.curved = self.is_bound, curved_count(cones)
        if self.curved:
            self.axis[self.packs.curved :] = self.packs.axis * self.packs.in_use
        self.geometric: bool | None = None  # whether the units must be of that kind
        self.was_geometric = False
