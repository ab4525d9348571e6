"""A portfolio's assets: which are in, which are halted, and what data each must therefore have."""

import math
from typing import Any

import numpy as np

from sparsesocp.models import entries, inputs
from sparsesocp.models.entries import Entries
from sparsesocp.models.portfolio import labels
from sparsesocp.runtime.types import Floats, Mask


class Universe(labels.Order):
    """`out`, `halted` and their union, `still`, are None where they hold no asset."""

    def __init__(self, assets: Any, size: int, out: Mask | None, halted: Mask | None) -> None:
        super().__init__(assets)
        self.size = size
        self.out, self.halted = (
            m if m is not None and inputs.some(m) else None for m in (out, halted)
        )
        masks = [mask for mask in (self.out, self.halted) if mask is not None]
        self.still = masks[0] | masks[-1] if masks else None

    def labelled(self, assets: Any) -> "Universe":
        if len(assets) != self.size:
            raise ValueError(
                f"the first labelled data must have length {self.size}, with a label for every "
                f"asset, but has {len(assets)}"
            )
        return Universe(assets, self.size, self.out, self.halted)

    def with_members(self, chosen: Any) -> "Universe":
        """Labels that are new come after the others."""
        wider = self
        if self.labels is not None and (named := _named("universe", chosen)) is not None:
            new = named[self.labels.get_indexer(named) < 0]
            if len(new):
                out = self._out_of(self.size + len(new))
                halted = None if self.halted is None else np.pad(self.halted, (0, len(new)))
                wider = Universe(self.labels.append(new), len(out), out, halted)
        return wider._with(~wider._mask("universe", chosen), wider.halted)

    def with_halted(self, chosen: Any) -> "Universe":
        return self._with(self.out, self._mask("halted", chosen))

    def _with(self, out: Mask | None, halted: Mask | None) -> "Universe":
        new = Universe(self.labels, self.size, out, halted)
        new._last = self._last
        return self if _same(new.out, self.out) and _same(new.halted, self.halted) else new

    def _mask(self, name: str, chosen: Any) -> Mask:
        """From True or False for all assets or for each, or from a collection of labels."""
        named = _named(name, chosen, self.labels is not None)
        if named is None:
            if isinstance(chosen, list | tuple | set) and not chosen:
                return np.zeros(self.size, bool)
            mask = inputs.mask(name, chosen)
            if mask.shape not in ((), (self.size,)):
                raise ValueError(f"{name} must have length {self.size}, but has shape {mask.shape}")
            return mask if mask.ndim else np.full(self.size, mask)
        if labels.of(chosen) is None or not _is_mask(chosen):
            places = self.places(name, named, np.ones(self.size, bool))
            return np.ones(self.size, bool) if places is None else places >= 0
        values = inputs.floats(name, self.aligned(name, chosen, excused=self.out))
        return _without_gaps(name, values, self.out, None)[0] == 1

    def numbers(
        self,
        name: str,
        value: Any,
        excused: Mask | None,
        periods: int | None = None,
        allow: float | None = None,
    ) -> tuple[Any, Mask | None]:
        """A number, or one for each asset, or a row of them for each of the `periods`.

        Also the assets for which it has gaps. They must be `excused`, and get 0 or else `allow`.
        """
        if type(value) is float and math.isfinite(value):
            return np.float64(value), None
        value = self.aligned(name, value, excused=excused)
        if inputs.is_ready(value, (self.size,)):
            return value.copy(), None
        array = inputs.floats(name, value)
        inputs.fitting(name, array, (self.size,) if periods is None else (periods, self.size))
        return _without_gaps(name, array, excused, allow)

    def completed(self, name: str, value: Any) -> Any:
        """Lined up, with 0 for each asset whose label it leaves out."""
        return self.aligned(name, value, excused=np.ones(self.size, bool), fill=0.0)

    def holdings(self, value: Any, before: "Universe") -> Floats:
        """Where they are missing for an asset that is out, or was `before`, there are none."""
        out = self.out
        if before is not self and (before.out is not None or before.size < self.size):
            out = before._out_of(self.size) | self._out_of(self.size)
        given = self.aligned("holdings", value, excused=out)
        if out is not None and (given := inputs.floats("holdings", given)).size == self.size:
            given[np.isnan(given) & out.reshape(given.shape)] = 0
        return inputs.vector("holdings", given, self.size)

    def _out_of(self, size: int) -> Mask:
        """The assets that are out, among ours and further ones."""
        out = np.ones(size, bool)
        out[: self.size] = False if self.out is None else self.out
        return out

    def matrix(
        self, name: str, value: Any, axis: int, old: Entries | None, zeros: bool = False
    ) -> tuple[Entries, Mask | None]:
        """A matrix with the assets along `axis`, and the assets, all out, for which it has gaps."""
        given, out = self.aligned(name, value, (axis,), self.out), self.out
        if entries.is_sparse(given):
            M = entries.from_sparse(name, entries.listed(given), old, 1, finite=False)
        else:
            M = entries.from_dense(name, inputs.floats(name, given), old, zeros=zeros)
        if M.shape[axis] != self.size:
            lines = "columns" if axis else "rows"
            raise ValueError(f"{name} must have {self.size} {lines}, but has {M.shape[axis]}")
        if inputs.every(finite := np.isfinite(M.values[0])):
            return M, None
        assets, gaps = M.columns if axis else M.rows, np.zeros(self.size, bool)
        gaps[assets[~finite]] = True
        if (
            bad := ~finite if out is None else ~(finite | np.isnan(M.values[0]) & out[assets])
        ).any():
            at = bad.argmax()
            entry = f"{name}[{M.rows[at]}, {M.columns[at]}]"
            raise ValueError(f"{entry} is {M.values[0, at]}; {name} must be finite")
        return M.filled(), gaps

    def require_data(self, name: str, gaps: Mask, excused: Mask | None) -> None:
        if (wanting := gaps if excused is None else gaps & ~excused).any():
            at = int(wanting.argmax())
            asset = f"asset {at}" if self.labels is None else repr(labels.at(self.labels, at))
            raise ValueError(
                f"{name} has no data for {asset}, which now needs it; pass {name} anew"
            )


def _without_gaps(
    name: str, array: Floats, excused: Mask | None, allow: float | None
) -> tuple[Floats, Mask | None]:
    if excused is None or not array.ndim or not inputs.some(gaps := np.isnan(array) & excused):
        return inputs.finite(name, array, allow), None
    array[gaps] = allow or 0.0
    return inputs.finite(name, array, allow), gaps if array.ndim == 1 else np.any(gaps, axis=0)


def _is_mask(chosen: Any) -> bool:
    if hasattr(chosen, "dtype") and chosen.dtype != object:
        return bool(chosen.dtype.kind == "b")
    return len(chosen) > 0 and all(isinstance(each, bool | np.bool_) for each in chosen)


def _named(name: str, chosen: Any, has_labels: bool = True) -> Any:
    """The labels that a choice of assets mentions, or None if it goes by position."""
    if not has_labels or isinstance(chosen, bool | np.bool_):
        return None
    is_flat = hasattr(chosen, "__len__") and getattr(chosen, "ndim", 1) == 1
    if not is_flat or isinstance(chosen, str | dict):
        kind = type(chosen).__name__
        raise ValueError(f"{name} must be a mask or a collection of labels, not this {kind}")
    if not _is_mask(chosen):
        if labels.of(chosen) is not None:
            raise ValueError(f"{name} must hold True and False if it is a Series")
        return labels.index(name, chosen)
    return None if labels.of(chosen) is None else labels.index(name, chosen.index)


def _same(one: Mask | None, other: Mask | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.tobytes() == other.tobytes()
