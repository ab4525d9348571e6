"""The terms and limits of an LP file's objective, rows or bounds, gathered as tokens go by."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from sparsesocp.formats.errors import FormatError
from sparsesocp.formats.layout import Products
from sparsesocp.formats.lp.grammar import ROLES, Role, grammar_of
from sparsesocp.formats.lp.tokens import Lexer, Tokens, among
from sparsesocp.formats.words import Records
from sparsesocp.runtime.types import Floats, Ints, Mask

_REACH = 4  # no token's meaning depends on one further away, so blocks overlap by this much
_NUMBERS, _BREAKS = among("nN"), among("l$")


def _any_of(*roles: int) -> Mask:
    return np.isin(np.arange(ROLES), roles)


_COEFFICIENTS = _any_of(Role.first, Role.number, Role.in_number)
_TIMES = _any_of(Role.times, Role.in_times)
_STARS = _any_of(Role.star, Role.in_star)
_MULTIPLIES = _STARS | _any_of(Role.caret, Role.in_caret, Role.power, Role.in_power, Role.in_factor)
_VARIABLES = _any_of(Role.variable, Role.in_variable)


class Statements:
    """Those of all sections of one kind. Each record starts with the number of its statement."""

    def __init__(self, section: str, lexer: Lexer) -> None:
        self._section, self._grammar, self._lexer = section, grammar_of(section), lexer
        self.lines = Records("i")
        self.labels = Records("ii")
        self.terms = Records("iid")  # variable, coefficient
        self.constants = Records("id")
        self._limits = Records("ibd")  # sense, value
        self._products = Records("iiid")
        self._opened = Records("qd")  # the products before a bracket, and its sign
        self._closed = Records("q?")  # the products before its end, and whether it is halved

    def take(self, blocks: Iterable[Tokens], line: int) -> None:
        """The tokens of a section that starts in this line."""
        tokens, states = Tokens.ends(_REACH, line), np.full(_REACH, Role.start, np.uint8)
        for block in chain(blocks, [None]):
            tokens = tokens.then(
                Tokens.ends(1 + _REACH, tokens.line[-1]) if block is None else block
            )
            if len(tokens.kind) > 2 * _REACH:
                kinds = _refined(tokens)
                after = self._grammar.run(states[_REACH - 1], kinds[_REACH:])
                states = np.concatenate([states[: _REACH - 1], after])
                opens = self._grammar.opens[states[:-1], kinds[1:]][_REACH - 1 : -_REACH]
                roles = states % ROLES
                self._check(tokens, roles, opens)
                self._gather(tokens, roles, opens)
                tokens, states = tokens.part(slice(-2 * _REACH, None)), states[-2 * _REACH :]

    def _check(self, tokens: Tokens, roles: Ints, opens: Mask) -> None:
        """Here and below, the tokens to treat are all but the first and the last `_REACH`."""
        _, _, name, line = tokens
        before, own = roles[_REACH - 1 : -_REACH - 1], roles[_REACH:-_REACH]
        wrong = own == Role.wrong
        if self._section == "bounds":
            wrong |= (own == Role.variable) & (name[_REACH:-_REACH] < 0)
        if self._section == "rows":
            (k,) = (opens & (before != Role.start) & (own != Role.label)).nonzero()
            wrong[k] |= line[k + _REACH] == line[k + _REACH - 1]
        if wrong.any():
            at, wanted = int(wrong.argmax()), self._grammar.wanted
            expected = wanted.get(before[at], wanted[Role.start])
            if self._section == "rows" and before[at] == Role.limit:
                expected = "the end of the row, whose right side is one number"
            raise self._lexer.refusal(tokens, at + _REACH, expected)

    def _gather(self, tokens: Tokens, roles: Ints, opens: Mask) -> None:
        kind, value, name, line = tokens
        own, owner = roles[_REACH:-_REACH], np.zeros(len(roles), np.int32)
        owner[_REACH:-_REACH] = len(self.lines) - 1 + np.cumsum(opens, dtype=np.int32)
        self.lines.add(line[_REACH:-_REACH][opens])

        def places(chosen: Mask) -> Ints:
            return chosen.nonzero()[0] + _REACH

        k = places(own == Role.label)
        self.labels.add(owner[k], name[k])
        k = places(own == Role.lead)
        self._limits.add(owner[k], -value[k], value[k - 1])
        k = places(own == Role.limit)
        self._limits.add(owner[k], value[k - 1], value[k])
        k = places(own == Role.free)
        for sense in -1, 1:
            self._limits.add(owner[k], np.full(len(k), sense), np.full(len(k), sense * np.inf))

        k = places(_COEFFICIENTS.take(own))
        following = roles[k + 1]
        _refuse(
            line[k], np.isinf(value[k]) & (following != Role.lead), "a number in a sum is infinite"
        )
        scales = _TIMES.take(following) | (_VARIABLES.take(following) & (kind[k + 1] == ord("v")))
        k = k[~scales & (following != Role.lead)]
        self.constants.add(owner[k], value[k])
        spaced = bool(self._lexer.dialect.writer)
        if spaced and self._section == "rows":
            _refuse(
                line[k], value[k] != 0, "a number stands alone among the terms; no name may be one"
            )

        k = places(_VARIABLES.take(own))
        before, is_product = roles[k - 1], _MULTIPLIES.take(roles[k + 1])
        numbered = _COEFFICIENTS.take(before) & (kind[k] == ord("v"))
        factor = value[k - numbered - 2 * _TIMES.take(before)]
        self.terms.add(*(array[~is_product] for array in (owner[k], name[k], factor)))
        k, factor = k[is_product], factor[is_product]
        if spaced:
            cause = "a product stands outside brackets; no name may end in ^2"
            _refuse(line[k], roles[k] == Role.variable, cause)
        opened, closed = places(own == Role.open), places(own == Role.close)
        self._opened.add(len(self._products) + np.searchsorted(k, opened), value[opened])
        halved = roles[closed + 1] == Role.slash
        self._closed.add(len(self._products) + np.searchsorted(k, closed), halved)
        second = k + 2 * _STARS.take(roles[k + 1]) + (roles[k + 1] == Role.in_factor)
        self._products.add(owner[k], name[k], name[second], factor)

    def products(self) -> Products:
        """They are used up."""
        products = Products(*self._products.take())
        (starts, signs), (ends, halved) = self._opened.take(), self._closed.take()
        factors = signs / (1 + halved)
        for k in np.flatnonzero(factors != 1):
            products.value[starts[k] : ends[k]] *= factors[k]
        return products

    def limits(self, lines: Ints) -> Floats:
        """Each statement's lower limit above its upper one, or NaN. They are used up."""
        owner, sense, value = self._limits.take()
        limits = np.full((2, len(lines)), np.nan)
        for side, given in zip(limits, (sense <= 0, sense >= 0), strict=True):
            twice = np.bincount(owner[given], minlength=len(lines)) > 1
            _refuse(lines, twice, "the two comparisons of a range must both be <=, or both >=")
            side[owner[given]] = value[given]
        unmet = (limits[0] == np.inf) | (limits[1] == -np.inf)
        _refuse(lines, unmet, "no number meets this infinite limit")
        return limits


def _refined(tokens: Tokens) -> Ints:
    """The kinds that the grammar takes. In "0 <= 2", the 0 is a sum, and in "0 <= 2 x" a limit."""
    kind, value, _, line = tokens
    refined, (k,) = kind.copy(), (kind[:-2] == ord("c")).nonzero()
    at_break = (_BREAKS[kind[k + 2]] | (line[k + 2] != line[k + 1])) & (kind[k + 2] != ord("c"))
    refined[k[~(_NUMBERS[kind[k + 1]] & at_break)]] = ord("k")
    refined[(kind == ord("n")) & (value == 2)] = ord("2")
    return refined


def _refuse(lines: Ints, wrong: Mask, cause: str) -> None:
    if wrong.any():
        raise FormatError(cause, int(lines[wrong.argmax()]))
