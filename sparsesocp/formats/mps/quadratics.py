"""What the quadratic sections of an MPS file add to its rows."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.errors import FormatError, quoted, warn
from sparsesocp.formats.layout import Products
from sparsesocp.formats.words import Records
from sparsesocp.runtime.types import Floats, Ints

_SYMMETRY = 1e-6  # relative; the two triangles of a QMATRIX may be rounded differently
_TRIANGLES = ("QUADOBJ", "QSECTION")


class Section(NamedTuple):
    """`row` is None where the header means the objective."""

    keyword: str
    row: int | None
    line: int


def products_of(
    sections: list[Section], terms: Records, objective: int, row_names: list[str], names: list[str]
) -> tuple[Products, Ints]:
    """The terms, and for each row the line of its section. One more row follows the file's."""
    owner, i, j, value = terms.take()
    ends = np.searchsorted(owner, np.arange(len(sections) + 1)).tolist()
    lines, rows, summed = np.zeros(len(row_names) + 1, np.int64), [], None
    for section, start, end in zip(sections, ends, ends[1:], strict=False):
        rows.append(row := objective if section.row is None else section.row)
        if start == end:
            continue
        if lines[row]:
            cause = f"this row already has a quadratic section, in line {lines[row]}"
            raise FormatError(cause, section.line)
        lines[row] = section.line
        if section.keyword == "QCMATRIX":
            continue
        own = i[start:end], j[start:end], value[start:end]
        if section.keyword == "QMATRIX":
            _require_symmetry(*own, names, section.line)
        elif summed is None and _has_both_triangles(*own):
            summed = section
        value[start:end] *= np.where((own[0] != own[1]) & (section.keyword in _TRIANGLES), 1, 0.5)
    if summed is not None:
        warn(
            f"{summed.keyword} takes one triangle but holds both, so the two were summed; "
            "a whole matrix belongs under QMATRIX",
            summed.line,
        )
    return Products(np.array(rows, np.int32)[owner], i, j, value), lines


def _matrix(i: Ints, j: Ints, value: Floats) -> sp.csr_matrix:
    return sp.csr_matrix((value, (i, j)), (max(i.max(), j.max()) + 1,) * 2)


def _has_both_triangles(i: Ints, j: Ints, value: Floats) -> bool:
    if not ((i < j).any() and (i > j).any()):
        return False
    Q = _matrix(i, j, value * (i != j))
    return Q.multiply(Q.T).count_nonzero() > 0


def _require_symmetry(i: Ints, j: Ints, value: Floats, names: list[str], line: int) -> None:
    Q = _matrix(i, j, value)
    skew = (Q - Q.T).tocoo()
    if not skew.nnz:
        return
    own = np.asarray(Q[skew.row, skew.col]).ravel()
    if (wrong := (np.abs(skew.data) > _SYMMETRY * np.abs(own)) & (own != 0)).any():
        row, column = skew.row[wrong][0], skew.col[wrong][0]
        first, second = quoted(names[row]), quoted(names[column])
        raise FormatError(
            f"QMATRIX is not symmetric: ({first}, {second}) is {Q[row, column]} but "
            f"({second}, {first}) is {Q[column, row]}; one triangle belongs under QUADOBJ",
            line,
        )
