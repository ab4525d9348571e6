"""Which token may follow which in an LP file: a finite automaton for each kind of section."""

from enum import IntEnum
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np

from sparsesocp.runtime.types import Ints

# What a token turns out to be. A statement may start with a limit, `first` and `lead`, and end with
# one, `sense` and `limit`. Those after `open` are inside brackets.
Role = IntEnum(
    "Role",
    "start label first lead number times variable star factor caret power sense limit free "
    "close slash half end wrong "
    "open in_number in_times in_variable in_star in_factor in_caret in_power",
    start=0,
)
ROLES = 32  # a state is a role, plus this after a leading limit
_KINDS = np.uint16(128)
_GROUP, _REMEMBERED = 16, 2**13

# For each role, what is wanted next, and the role that each kind of token then takes. The kinds are
# those of `tokens`, and also 2 for that number, and k for a comparison that ends no statement.
_Rules = dict[str, tuple[str, dict[str, str]]]
_TERM = {"n2N": "number", "vV": "variable", "bB": "open"}
_NEXT_TERM = {"N": "number", "V": "variable", "B": "open"}
_NEXT_INSIDE = {"N": "in_number", "V": "in_variable", "]": "close"}
_COMPARISONS, _POWER = "<=, >= or =", "the power 2"
_LIMIT = {"sense": ("a number on the right side", {"n2N": "limit"})}


def _sum(wanted: str, after: dict[str, str]) -> _Rules:
    """`after` may follow a whole term."""
    after = _NEXT_TERM | after
    return {
        "number": (wanted, after | {"v": "variable", "*": "times"}),
        "times": ("a variable", {"v": "variable"}),
        "variable": (wanted, after | {"*": "star", "^": "caret", "q": "power"}),
        "star": ("a variable", {"v": "factor"}),
        "caret": (_POWER, {"2": "power"}),
        "close": (wanted, after | {"/": "slash"}),
        "slash": ("2 after ] /", {"2": "half"}),
        **dict.fromkeys(("factor", "power", "half"), (wanted, after)),
        "open": ("a quadratic term", _NEXT_INSIDE | {"n2": "in_number", "v": "in_variable"}),
        "in_number": ("a variable", {"v": "in_variable", "*": "in_times"}),
        "in_times": ("a variable", {"v": "in_variable"}),
        "in_variable": (
            "^ 2, or * and a variable, in a quadratic term",
            {"*": "in_star", "^": "in_caret", "q": "in_power", "v": "in_factor"},
        ),
        "in_star": ("a variable", {"v": "in_factor"}),
        "in_caret": (_POWER, {"2": "in_power"}),
        **dict.fromkeys(("in_factor", "in_power"), ("+, - or ]", _NEXT_INSIDE)),
    }


def _rules(section: str) -> _Rules:
    term = "a finite number or a variable"
    if section == "objective":
        begun = _TERM | {"$": "end"}
        rules = {"start": (term, begun | {"l": "label"}), "label": (term, begun)}
        return rules | _sum("+, - or Subject To", {"$": "end"})
    if section == "rows":
        rules = _LIMIT | _sum("+, -, " + _COMPARISONS, {"ck": "sense"})
        begun, (wanted, after) = _TERM | {"n2N": "first", "ck": "sense"}, rules["number"]
        return rules | {
            "start": (term, begun | {"l": "label", "$": "end"}),
            "label": (term, begun),
            "first": (wanted, after | {"k": "lead"}),
            "lead": (term, _TERM),
        }
    if section == "bounds":
        return _LIMIT | {
            "start": ("a variable", {"n2N": "first", "vf": "variable", "$": "end"}),
            "first": (
                "a variable with no factor, or a comparison after the number",
                {"ck": "lead"},
            ),
            "lead": ("a variable", {"vf": "variable"}),
            "variable": (_COMPARISONS, {"ck": "sense", "f": "free"}),
        }
    return {"start": ("a variable", {"v": "variable", "$": "end"})}


class Grammar:
    """`opens[state, kind]` tells whether a token starts a statement, and `wanted` is by role."""

    def __init__(self, section: str) -> None:
        rules = _rules(section)
        self.wanted = {Role[role]: wanted for role, (wanted, _) in rules.items()}
        follows = np.full((2 * ROLES, _KINDS), Role.wrong)
        for role, (_, after) in rules.items():
            for kinds, next_role in after.items():
                led = ROLES * np.array([[next_role == "lead"], [True]])
                follows[np.c_[[Role[role], Role[role] + ROLES]], list(kinds.encode())] = (
                    Role[next_role] + led
                )
        # A statement may end where it has a limit and no term is left unfinished.
        ended: list[int] = [Role.start, Role.limit, Role.free]
        ended += [Role.variable] * (section == "list")
        ended += [role + ROLES for role in (Role.limit, *map(Role.__getitem__, _whole(rules)))]
        self.opens = np.zeros(follows.shape, bool)
        self.opens[ended] = follows[ended] == Role.wrong
        self.opens[Role.start] = True
        follows = np.where(self.opens, follows[Role.start], follows)
        follows[Role.end] = Role.end
        self.opens[:, ord("$")] = False
        self._follows = follows.astype(np.uint8)
        self._rows = follows.tolist()
        self._after_group = lru_cache(_REMEMBERED)(self._walk)

    def _walk(self, state: int, group: bytes) -> int:
        for kind in group:
            state = self._rows[state][kind]
        return state

    def run(self, state: int, kinds: Ints) -> Ints:
        """This state, and the one after each token.

        Python steps from one group of tokens to the next, and a file has few different groups.
        Within the groups, NumPy steps through all at once.
        """
        groups = np.pad(kinds, (0, _GROUP - len(kinds) % _GROUP)).reshape(-1, _GROUP)
        states, texts = (
            np.empty(groups.shape, np.uint16),
            groups[:-1].view(f"S{_GROUP}").ravel().tolist(),
        )
        states[:, 0] = list(accumulate(texts, self._after_group, initial=int(state)))
        for k in range(1, _GROUP):
            states[:, k] = self._follows.take(states[:, k - 1] * _KINDS + groups[:, k - 1])
        return states.ravel()[: len(kinds) + 1].astype(np.uint8)


def _whole(rules: _Rules) -> list[str]:
    return [role for role, (_, after) in rules.items() if after.get("ck") == "sense"]


grammar_of = cache(Grammar)
