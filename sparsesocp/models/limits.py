"""A model's limits, as its answers name them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

_MOST_NAMED = 4  # assets, rows or stages of one term, in a sentence


class Sides(NamedTuple):
    """A value for each side of a limit that has two."""

    lower: Any
    upper: Any


@dataclass(frozen=True, repr=False)
class Limit:
    """One limit in a conflict. `term` is its keyword, and a field that does not apply is None."""

    term: str
    _: KW_ONLY
    index: int | None = None  # of the constraint, in the term's list
    asset: Any = None
    row: Any = None
    side: str | None = None  # "lower" or "upper"
    stage: int | None = None
    period: Any = None

    def __repr__(self) -> str:
        fields = [f"{name}={value!r}" for name, value in vars(self).items() if value is not None]
        return f"Limit({', '.join(fields)})"


def sentence(limits: Sequence[Limit]) -> str:
    """The limits by term and side, each with where it is."""
    groups: dict[str, list[Limit]] = {}
    for limit in limits:
        name = limit.term if limit.index is None else f"{limit.term}[{limit.index}]"
        if limit.side not in (None, limit.term):
            name = f"the {limit.side} side of {name}"
        groups.setdefault(name, []).append(limit)
    periods = any(limit.period not in (None, 0) for limit in limits)
    fields = "asset", "row", "stage", *["period"] * periods
    parts = []
    for name, group in groups.items():
        where = [text for field in fields if (text := _places(field, group))]
        parts.append(f"{name} ({'; '.join(where)})" if where else name)
    if len(limits) == 1:
        return f"{parts[0]} cannot hold"
    return f"{_listed(parts)} cannot hold together"


def _places(field: str, group: list[Limit]) -> str:
    found = [each for each in dict.fromkeys(getattr(g, field) for g in group) if each is not None]
    words = [repr(each) if isinstance(each, str) else str(each) for each in found]
    if (
        len(found) > 2
        and type(found[0]) is int
        and found == [*range(found[0], found[0] + len(found))]
    ):
        words = [f"{found[0]} to {found[-1]}"]
    elif len(found) > _MOST_NAMED + 1:
        words[_MOST_NAMED:] = [f"{len(found) - _MOST_NAMED} more"]
    return f"{field}{'s' * (len(found) > 1)} {_listed(words)}" if found else ""


def _listed(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
