"""From the attributes that release 0.1.0 pickled to format 1."""

from typing import Any

import numpy as np

from sparsesocp.models.migration import Moves, moved_point
from sparsesocp.models.portfolio import form as portfolio_form
from sparsesocp.models.portfolio import sizing
from sparsesocp.models.portfolio.book import TERMS
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.models.stored import Memory


def portfolio(old: dict[str, Any]) -> dict[str, Any]:
    terms, before, risk = old["_terms"], old["_form"], old["_risk"]
    T, n, traded = terms.periods, risk.assets, before.traded
    book = dict.fromkeys(TERMS) | terms._asdict() | {"risk": risk, "gaps": {}}
    for name, none in (("lower", -np.inf), ("upper", np.inf), ("linear_cost", 0), ("impact", 0)):
        values = np.array(book[name])
        book[name] = np.array(values[0]) if (values == values[0]).all() else values
        book[name] = None if (values == none).all() else book[name]
    universe = old["_assets"], n, None, None
    form = portfolio_form.Form(book | {"universe": Universe(*universe)}, before.unit)

    last, held = old["_solver"].problem, np.zeros(n)
    held[traded] = last.b[before.buys] * before.unit
    data = form.round(held, -last.q[: T * n].reshape(T, n))
    factors = [("factors", ...)] * (
        risk.loadings is not None and (before._limits or before._penalizes)
    )
    short = [("short", (..., terms.lower < 0))] * (terms.leverage is not None)
    impact = [(name, np.s_[:, terms.impact > 0]) for name in ("power", "root")]
    columns: Moves = [("weights", ...), *factors, *short, ("size", (..., traded)), *impact]
    rows: Moves = [
        *[("budget", ...)] * (terms.budget is not None),
        *factors,
        *((name, (..., np.isfinite(getattr(terms, name)))) for name in ("upper", "lower")),
        *short,
        *[("leverage", ...)] * len(short),
        ("trades", (..., traded)),
        *impact,
        *[("risk", ...)] * before._limits,
    ]
    return {
        "book": book | {"universe": universe},
        "unit": (before.unit, sizing.magnitudes(book), bool(last.q[: T * n].any())),
        "solver": Memory.of(old["_solver"]).solver(
            form.problem(data), moved_point(old, form, columns, rows)
        ),
        "forgotten": False,
    }
