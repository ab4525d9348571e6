"""From the attributes that release 0.1.0 pickled to a format that names no private class."""

from typing import Any

import numpy as np

from sparsesocp.models.migration import Moves, moved_point
from sparsesocp.models.portfolio import form as portfolio_form
from sparsesocp.models.portfolio import sizing
from sparsesocp.models.portfolio.book import DEFAULTS, TERMS
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.models.stored import Memory


def portfolio(old: dict[str, Any]) -> dict[str, Any]:
    terms, before, risk = old["_terms"], old["_form"], old["_risk"]
    T, n, traded = terms.periods, risk.assets, before.traded
    book = dict.fromkeys(TERMS) | DEFAULTS | terms._asdict() | {"risk": risk, "gaps": {}}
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


def rebalance(old: dict[str, Any], version: int) -> dict[str, Any]:
    """An answer of release 0.1.0 or of format 1, which kept of the book only what it could show."""
    if version:
        held, periods, reading = old["holdings"], old["periods"], old["reading"]
    else:
        held, periods = old["_holdings"], old["_periods"]
        reading = {name: old[f"_{name}"] for name in ("unit", "risk", "assets")}
    plan = reading["unit"] * old["result"].x[: len(periods) * len(held)].reshape(-1, len(held))
    plan = plan.clip(reading.get("lower", -np.inf), reading.get("upper", np.inf))
    if reading.get("halted") is not None:
        np.copyto(plan, held, where=reading["halted"])
    universe = reading["assets"], len(held), None, None
    return {
        "path": np.vstack([held, plan]),
        "periods": periods,
        "book": {
            "risk": reading["risk"],
            "benchmark": reading.get("benchmark"),
            "universe": universe,
        },
        "unit": reading["unit"],
        "returns": None,
    }
