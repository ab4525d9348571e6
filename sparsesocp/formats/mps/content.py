"""What an MPS file holds, and the model that it describes."""

from itertools import compress

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted, warn
from sparsesocp.formats.layout import Entries, Kind, Products, first_repeat
from sparsesocp.formats.model import Model, admit_zero, triangle
from sparsesocp.formats.mps.quadratics import Section, products_of
from sparsesocp.formats.quadratic_rows import Blocks
from sparsesocp.formats.words import Names, Records
from sparsesocp.runtime.types import Floats

ROW_TYPES = ("N", "E", "L", "G")
# What each type of bound sets the lower and the upper one to. NaN leaves it, and None is the value.
BOUND_TYPES = {
    "LO": (None, np.nan),
    "UP": (np.nan, None),
    "FX": (None, None),
    "LI": (None, np.nan),
    "UI": (np.nan, None),
    "SC": (np.nan, None),
    "SI": (np.nan, None),
    "FR": (-np.inf, np.inf),
    "MI": (-np.inf, np.nan),
    "PL": (np.nan, np.inf),
    "BV": (0.0, 1.0),
}


class Content:
    """A whole file. Rows and columns are numbered in the order in which they appear."""

    def __init__(self) -> None:
        self.rows, self.columns = Names(), Names()
        self.row_types = bytearray()  # the first letters
        self.entries = Records("iidi")  # row, column, value, line
        self.row_values = {"RHS": Records("idi"), "RANGES": Records("idi")}  # row, value, line
        self.bounds = Records("idd?")  # column, lower, upper, whether it is semi-continuous
        self.marked = Records("i")  # the columns between integer markers
        self.terms = Records("iiid")  # quadratic section, two columns, value
        self.members = Records("ii")  # cone, column
        self.quadratics: list[Section] = []
        self.cones: list[tuple[Kind, int]] = []  # and each one's line
        self.cuts: list[int] = []  # the rows under USERCUTS
        self.maximize = False
        self.objective_name: tuple[bytes, int] | None = None  # and its line
        self.discrete: tuple[str, int] | None = None
        self.notes: dict[str, tuple[str, int]] = {}  # by topic: a warning, and its line

    def model(self) -> Model:
        """The content is used up."""
        names, row_names = text.names_of(self.columns.index), text.names_of(self.rows.index)
        self.rows, self.columns, n = Names(), Names(), len(names)
        objective, M = self._objective(row_names), self._matrix(row_names, names)
        side, span = (self._by_row(section, row_names) for section in ("RHS", "RANGES"))
        side[np.isnan(side)] = 0
        terms, lines = products_of(self.quadratics, self.terms, objective, row_names, names)
        kept = np.arange(len(row_names) + 1) != objective
        kept[[*self.cuts, -1]] = False
        products, bounds = terms.part(kept[terms.row]), self._bounds(n)
        cones = self._cones(bounds)
        for note in self.notes.values():
            warn(*note)
        return Model(
            cost=M[objective].toarray()[0],
            M=M[kept],
            row_limits=_row_limits(self.row_types, side[:-1], span[:-1])[:, kept[:-1]],
            bounds=bounds,
            constant=-side[objective],
            maximize=self.maximize,
            names=names,
            row_names=list(compress(row_names, kept)),
            H=triangle(terms.part(terms.row == objective), n),
            products=Products((np.cumsum(kept) - 1)[products.row], *products[1:]),
            cones=cones,
            objective_line=int(lines[objective]),
            row_lines=lines[kept],
            discrete=self.discrete,
        )

    def _objective(self, row_names: list[str]) -> int:
        """The row that OBJNAME names, or the first of type N, or an empty one after the last."""
        if self.objective_name is None:
            return (self.row_types + b"N").index(b"N")
        name, line = text.shown(self.objective_name[0]), self.objective_name[1]
        if name not in row_names or self.row_types[row_names.index(name)] != ord("N"):
            raise FormatError(f"OBJNAME {quoted(name)} is not a row of type N", line)
        return row_names.index(name)

    def _matrix(self, row_names: list[str], names: list[str]) -> sp.csr_matrix:
        """An entry may be repeated, as long as only one of its values is not zero."""
        row, column, value, line = self.entries.take()
        M = sp.csr_matrix((value, (row, column)), (len(row_names) + 1, len(names)))
        if M.nnz < len(value):
            (given,) = value.nonzero()
            repeat = first_repeat((column.astype(np.int64) * M.shape[0] + row)[given])
            if repeat is not None:
                at = given[repeat]
                name, row_name = quoted(names[column[at]]), quoted(row_names[row[at]])
                cause = f"the column {name} has two values in the row {row_name}"
                raise FormatError(cause, int(line[at]))
        return M

    def _by_row(self, section: str, row_names: list[str]) -> Floats:
        row, value, line = self.row_values[section].take()
        values = np.full(len(row_names) + 1, np.nan)
        given, first = np.unique(row, return_index=True)
        values[given] = value[first]
        if (differs := values[row] != value).any():
            name = quoted(row_names[row[differs][0]])
            raise FormatError(f"{section} gives the row {name} two values", int(line[differs][0]))
        return values

    def _bounds(self, n: int) -> Floats:
        """The lower bound of each variable, above its upper bound."""
        (column, *given, semicontinuous), (marked,) = self.bounds.take(), self.marked.take()
        lower, upper = bounds = np.full((2, n), np.nan)
        for bound, value in zip(bounds, given, strict=True):
            bound[column[~np.isnan(value)]] = value[~np.isnan(value)]
        upper[marked[np.isnan(bounds[:, marked]).all(axis=0)]] = 1
        upper[np.isnan(upper)] = np.inf
        lower[:] = np.where(np.isnan(lower), np.where(upper < 0, -np.inf, 0), lower)
        admit_zero(bounds, column[semicontinuous])
        return bounds

    def _cones(self, bounds: Floats) -> Blocks:
        """A ZERO cone becomes bounds."""
        cone, column = self.members.take()
        kinds, lines = np.array(self.cones, np.int64).reshape(-1, 2).T
        sizes = np.bincount(cone, minlength=len(kinds))
        if (short := (kinds == Kind.rotated) & (sizes < 2)).any():
            raise FormatError("an RQUAD cone must have 2 members or more", int(lines[short][0]))
        zero = kinds == Kind.zero
        fixed, column = column[zero[cone]], column[~zero[cone]]
        bounds[:, fixed] = np.maximum(bounds[0, fixed], 0), np.minimum(bounds[1, fixed], 0)
        G = Entries.identity(len(column))._replace(column=column)
        return Blocks(kinds[~zero], sizes[~zero], G, np.zeros(len(column)))


def _row_limits(row_types: bytearray, side: Floats, span: Floats) -> Floats:
    """The lower limit of each row, above its upper limit."""
    types = np.frombuffer(row_types, "S1")
    free = (types == b"N") | np.isinf(side)
    span = np.where(np.isnan(span), np.where(types == b"E", 0.0, np.inf), span)
    width = np.where(np.abs(span) >= NO_BOUND, np.inf, np.abs(span))
    down = (types == b"L") | ((types == b"E") & (span < 0))
    limits = np.where(free, 0, side) + np.array(
        [np.where(down, -width, 0), np.where(down, 0, width)]
    )
    limits[:, free] = [[-np.inf], [np.inf]]
    return limits
