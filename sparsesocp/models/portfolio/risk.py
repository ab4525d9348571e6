"""The covariance of the assets' returns: a factor model, or a full matrix."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.checks.definite import serial
from sparsesocp.models import entries, inputs, stored
from sparsesocp.models.entries import Entries
from sparsesocp.models.portfolio import labels
from sparsesocp.models.portfolio.roots import upper_root
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.runtime.types import Floats, Mask

_UNREPAIRED = 1e-12  # of a variance: how far rounding takes R'R from the matrix that R came from


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The covariance F S F' + diag(`specific_variance`).

    F is `loadings`, assets by factors, dense or sparse. S is `factor_covariance`, by default the
    identity.
    """

    loadings: Any
    specific_variance: Any
    factor_covariance: Any = None


@stored.record
class Risk(NamedTuple):
    """Checked risk data. A full covariance has no loadings: each asset is its own factor."""

    loadings: Entries | None
    specific: Floats  # variances; empty for a full covariance
    covariance: Entries  # of the factors
    root: Entries  # triangular, with root'root = covariance

    @property
    def assets(self) -> int:
        return (self.loadings or self.covariance).shape[0]

    def has_pattern_of(self, old: "Risk") -> bool:
        same = self.covariance.keys is old.covariance.keys and self.root.keys is old.root.keys
        return same and (self.loadings or self.root).keys is (old.loadings or old.root).keys

    @property
    def variances(self) -> Floats:
        """Of each asset, if the factors were uncorrelated."""
        if (F := self.loadings) is None:
            return self.covariance.diagonal()
        common = F.holding(F.values**2).times(self.covariance.diagonal())
        return common + self.specific

    def widened(self, n: int) -> "Risk":
        """With riskless assets after its own."""
        if (F := self.loadings) is None:
            square = (M.resized((n, n)) for M in (self.covariance, self.root))
            return Risk(None, self.specific, *square)
        specific = np.pad(self.specific, (0, n - self.assets))
        return self._replace(loadings=F.resized((n, F.shape[1])), specific=specific)

    def deviation(self, w: Floats) -> float:
        """The standard deviation of the return of the weights w."""
        if (F := self.loadings) is None:
            return float(np.linalg.norm(self.root.times(w)))
        common = self.root.times(F.transpose_times(w))
        return float(np.sqrt(common @ common + self.specific @ w**2))


def assets_of(risk: Any) -> Any:
    """The assets' labels in risk data, if it has any."""
    if isinstance(risk, FactorModel):
        return labels.first(labels.of(risk.loadings, 0), labels.of(risk.specific_variance))
    return labels.of(risk, 0)


def count_assets(risk: Any) -> int:
    """The number of assets in risk data that is yet to be checked."""
    name, M = ("loadings", risk.loadings) if isinstance(risk, FactorModel) else ("risk", risk)
    if entries.is_sparse(M):
        return entries.from_sparse(name, entries.listed(M), None, 1, finite=False).shape[0]
    shape = inputs.floats(name, labels.Order(None).aligned(name, M)).shape
    return max(shape[-2:][0], 1) if shape else 1


def checked(risk: Any, universe: Universe, old: Risk | None) -> tuple[Risk, Mask | None]:
    """Risk data of `old`'s kind and shape if given, and the assets for which it has gaps.

    Those are out of the universe. They count as riskless, and keep their places in the pattern.
    """
    if old is not None and isinstance(risk, FactorModel) != (old.loadings is not None):
        kind = "a covariance matrix" if old.loadings is None else "a FactorModel"
        raise ValueError(f"risk must be {kind}, as it was when the portfolio was built")
    if not isinstance(risk, FactorModel):
        S = _square("risk", universe.aligned("risk", risk, (0, 1), universe.out), universe.size)
        unknown = _unknown(S, universe.out)
        return Risk(None, np.zeros(0), *_factored("risk", S, old, unknown)), unknown

    loadings, gaps = universe.matrix("loadings", risk.loadings, 0, old.loadings if old else None)
    k, name = loadings.shape[1], "specific_variance"
    specific, more = universe.numbers(name, risk.specific_variance, universe.out)
    inputs.require(name, specific, specific >= 0, "0 or more")
    specific = specific if specific.ndim else np.full(universe.size, specific)
    if more is not None:
        gaps = more if gaps is None else gaps | more
    if risk.factor_covariance is None:
        covariance = entries.within(entries.identity(k), old.covariance if old else None)
        root = entries.within(entries.identity(k), old.root if old else None)
        return Risk(loadings, specific, covariance, root), gaps
    name = "factor_covariance"
    factors = labels.first(labels.of(risk.loadings), labels.of(risk.factor_covariance, 0))
    S = _square(name, labels.Order(factors).aligned(name, risk.factor_covariance, (0, 1)), k)
    return Risk(loadings, specific, *_factored(name, S, old, None)), gaps


def _square(name: str, value: Any, size: int) -> Floats:
    S = inputs.floats(name, value)
    if S.ndim != 2 or S.shape[0] != S.shape[1] or not S.size:
        raise ValueError(f"{name} must be a square matrix, but has shape {S.shape}")
    if len(S) != size:
        raise ValueError(f"{name} must have shape {(size, size)}, not {S.shape}")
    return S


def _unknown(S: Floats, out: Mask | None) -> Mask | None:
    """The assets that are out and have no variance, or have gaps against those that have one."""
    if out is None:
        return None
    gaps = np.isnan(S)
    unknown = out & gaps.diagonal()
    unknown |= out & (gaps | gaps.T)[:, ~unknown].any(axis=1)
    return unknown if unknown.any() else None


def _factored(
    name: str, S: Floats, old: Risk | None, unknown: Mask | None
) -> tuple[Entries, Entries]:
    if unknown is None:
        S, root = _with_root(name, inputs.finite(name, S))
    else:
        gaps, known = unknown | unknown[:, None], np.ix_(~unknown, ~unknown)
        inputs.require(name, S, np.isfinite(S) | gaps, "finite")
        given, S = S[known], np.where(gaps, np.nan, 0.0)
        root = np.triu(S)
        try:
            if given.size:
                S[known], root[known] = _with_root(name, given)
        except ValueError:  # again among all assets, so that the entry that it names is right
            S[known] = given
            upper_root(name, np.nan_to_num(S))
            raise
    covariance = entries.from_dense(name, S, old.covariance if old else None)
    triangle = entries.from_dense(name, root, old.root if old else None)
    return (covariance, triangle) if unknown is None else (covariance.filled(), triangle.filled())


def _with_root(name: str, S: Floats) -> tuple[Floats, Floats]:
    """The covariance to go on with. A repair adds a semidefinite matrix, so the diagonal tells."""
    root, variances = upper_root(name, S), S.diagonal()
    if not inputs.every(
        abs(np.einsum("ij,ij->j", root, root) - variances) <= _UNREPAIRED * variances
    ):
        with serial(len(S)):
            S = root.T @ root
    return (S + S.T) / 2, root
