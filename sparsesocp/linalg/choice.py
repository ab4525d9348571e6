"""The symbolic analysis, and the choice of a back end from it."""

from typing import NamedTuple

from sparsesocp.linalg import cholmod
from sparsesocp.linalg.backend import BYTES_PER_ENTRY, Backend
from sparsesocp.linalg.folding import Folding, borders
from sparsesocp.linalg.ldl import Ldl
from sparsesocp.linalg.memory import require_memory
from sparsesocp.linalg.ordering import Ordering, best_ordering
from sparsesocp.linalg.pattern import Pattern, graph_of
from sparsesocp.runtime.host import Host

_SOLVES = 4  # for each factorization

# Nanoseconds on one core for a multiply-add of a factorization, an entry of the factor, and a
# column. They were fitted to grids and dense matrices, and only their ratios matter.
_LDL_FACTOR, _LDL_SOLVE = (0.045, 3.0, 20.0), (0.0, 0.7, 25.0)
_CHOLMOD_FACTOR, _CHOLMOD_SOLVE = (0.035, 17.0, 600.0), (0.0, 1.3, 100.0)
# `ldl` reads its factor once for each panel, so it slows as the factor outgrows the caches.
_UNCACHED_ENTRIES, _UNCACHED_SLOWDOWN = 12e6, 1.3


class _Cost(NamedTuple):
    factor: float
    solve: float

    @property
    def iteration(self) -> float:
        return self.factor + _SOLVES * self.solve


def _time(rates: tuple[float, float, float], ordering: Ordering, speed: float = 1.0) -> float:
    columns = len(ordering.order) + 1
    return rates[0] * ordering.work / speed + rates[1] * ordering.entries + rates[2] * columns


def _ldl_cost(ordering: Ordering, threads: int) -> _Cost:
    slowdown = 1 + _UNCACHED_SLOWDOWN * min(1.0, ordering.entries / _UNCACHED_ENTRIES)
    return _Cost(_time(_LDL_FACTOR, ordering, threads / slowdown), _time(_LDL_SOLVE, ordering))


def _cholmod_cost(ordering: Ordering, border: int, threads: int) -> _Cost:
    solve = _time(_CHOLMOD_SOLVE, ordering)
    return _Cost(_time(_CHOLMOD_FACTOR, ordering, threads) + border * solve, solve)


def _require_room(ordering: Ordering) -> None:
    what = f"the factor, with {ordering.entries:,} entries,"
    require_memory(what, BYTES_PER_ENTRY * ordering.entries)


def _best_folding(
    pattern: Pattern, threads: int, factorizations: int
) -> tuple[_Cost, Folding, Ordering]:
    found = []
    for border in borders(pattern):
        folding = Folding(pattern, border)
        ordering = best_ordering(folding.pattern, graph_of(folding.pattern), factorizations)
        found.append((_cholmod_cost(ordering, len(folding.border), threads), folding, ordering))
    return min(found, key=lambda candidate: candidate[0].iteration)


def analyze(pattern: Pattern, name: str, threads: int, factorizations: int, host: Host) -> Backend:
    """`factorizations` is how many are expected, which decides what an ordering is worth."""
    if name == "cholmod":
        cholmod.library()
    else:
        graph = graph_of(pattern)
        ordering = best_ordering(pattern, graph, factorizations)
        _require_room(ordering)
        own = _ldl_cost(ordering, threads)
    # Folding only adds fill, so CHOLMOD is worth analyzing only if it would win without any.
    promising = name == "auto" and _cholmod_cost(ordering, 0, threads).iteration < own.iteration
    if name == "cholmod" or (promising and cholmod.is_installed()):
        cost, folding, folded = _best_folding(pattern, threads, factorizations)
        if name == "cholmod" or cost.iteration < own.iteration:
            _require_room(folded)
            chosen = cholmod.Cholmod(folding, folded, threads)
            return Backend(pattern, chosen, folded.entries, cost.factor / cost.solve, host)
    return Backend(
        pattern,
        Ldl(pattern, graph, ordering, threads),
        ordering.entries,
        own.factor / own.solve,
        host,
    )
