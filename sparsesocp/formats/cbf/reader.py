"""The problems of a CBF file: the first, and one more for each CHANGE."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from sparsesocp.formats.cbf.parse import Content, parse
from sparsesocp.formats.cbf.powers import layout_of
from sparsesocp.formats.errors import needs_relaxing
from sparsesocp.formats.layout import Entries, Kind
from sparsesocp.problem import Problem, updated


def read(lines: list[str], relax: bool) -> Sequence[Problem]:
    """The rounds of a CBF file."""
    content = parse(lines)
    if content.integer_line is not None and not relax:
        raise needs_relaxing("integer variables (INT)", content.integer_line)
    return Rounds(content)


class Rounds(Sequence[Problem]):
    """Problems built on demand, since a short CHANGE stands for a whole problem.

    All rounds have the same pattern in A: an entry that any round sets is stored in each.
    """

    def __init__(self, content: Content) -> None:
        self._changes = content.rounds
        self._maximize = content.maximize
        rows, variables = content.domains["CON"], content.domains["VAR"]
        own = [Kind.omitted if kind == Kind.free else kind for kind in variables.kinds]
        self._layout, added = layout_of(
            rows.kinds + own, rows.sizes + variables.sizes, rows.powers + variables.powers
        )
        self._shape, self._declared = (rows.size, variables.size + added), variables.size
        given = [change["ACOORD"].position for change in self._changes if "ACOORD" in change]
        positions = np.sort(np.concatenate([np.zeros(0, np.int64), *given]))
        self._pattern = positions[np.diff(positions, prepend=-1) > 0]

    def __len__(self) -> int:
        return len(self._changes)

    def __iter__(self) -> Iterator[Problem]:
        return self._replay(range(len(self)))

    def __repr__(self) -> str:
        return f"<sequence of {len(self)} problems>"

    @overload
    def __getitem__(self, index: int) -> Problem: ...
    @overload
    def __getitem__(self, index: slice) -> list[Problem]: ...
    def __getitem__(self, index: int | slice) -> Problem | list[Problem]:
        wanted = range(len(self))[index]
        if isinstance(wanted, int):
            return next(self._replay([wanted]))
        return list(self._replay(sorted(wanted)))[:: 1 if wanted.step > 0 else -1]

    def _replay(self, wanted: Iterable[int]) -> Iterator[Problem]:
        """The rounds at some increasing indices. They share the arrays that did not change."""
        m, n = self._shape
        sizes = {"OBJACOORD": n, "OBJBCOORD": 1, "ACOORD": len(self._pattern), "BCOORD": m + n}
        data = {keyword: np.zeros(size) for keyword, size in sizes.items()}
        problem, done, changed = None, 0, set(data)
        for index in wanted:
            for change in self._changes[done : index + 1]:
                for keyword, (position, value) in change.items():
                    if keyword == "ACOORD":
                        position = np.searchsorted(self._pattern, position)
                    data[keyword][position] = value
                    changed.add(keyword)
            parts = dict(self._part(keyword, data[keyword]) for keyword in changed)
            if problem is None:
                problem = Problem(**parts, cones=self._layout.cones, maximize=self._maximize)
            else:
                problem = updated(problem, **parts)
            yield problem
            done, changed = index + 1, set()

    def _part(self, keyword: str, values: np.ndarray) -> tuple[str, Any]:
        m, n = self._shape
        if keyword == "ACOORD":
            given = Entries(*np.divmod(self._pattern, max(self._declared, 1)), values)
            return "A", self._layout.matrix(
                Entries.joined([given, Entries.identity(n).below(m)]), n
            )
        if keyword == "BCOORD":
            return "b", self._layout.right_side(values)
        return "q" if keyword == "OBJACOORD" else "offset", 0 - values if self._maximize else values
