"""A stored portfolio's bonds at their own prices, valued as its runs value them."""

from typing import Any

import numpy as np
import pandas as pd

from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_options import PRICE_PARAMETERS
from riskportal.analyses.book.bond_risk import with_price_pds
from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.market import holdings
from riskportal.analyses.market.history import History
from riskportal.analyses.market.reference import day_of, latest_rows
from riskportal.jobs.models import State
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run

_RUNS_SEARCHED = 20


def has_prices(snapshot: Snapshot) -> bool:
    fields = {*snapshot.columns, *snapshot.options.get("constant", {})}
    return not fields.isdisjoint(("price", "yield"))


def conventions_of(portfolio: Portfolio) -> dict[str, Any]:
    """The day count and other conventions that its runs last stated, for rows that give none."""
    runs = Run.objects.filter(snapshot__portfolio=portfolio, job__state=State.SUCCEEDED)
    runs = runs.filter(parameters__has_key=PRICE_PARAMETERS[0].name).order_by("-created_at")
    for given in runs.values_list("parameters", flat=True)[:_RUNS_SEARCHED]:
        taken = (each for each in PRICE_PARAMETERS if each.name in given)  # `ecl` takes only some
        if stated := {e.name: given[e.name] for e in taken if given[e.name] != e.default}:
            return stated
    return {}


def price_pds(
    snapshot: Snapshot,
    frame: pd.DataFrame,
    lines: pd.DataFrame,
    history: History,
    conventions: dict[str, Any],
) -> "pd.Series[float]":
    """By issuer, the PD that a snapshot's prices give on its own date. `lines` match `frame`."""
    market, day = history.market, day_of(snapshot.as_of)
    given = {CURRENCY.name: snapshot.currency, **conventions}
    bonds = BondBook(frame, snapshot.as_of, given, market.reference)
    step = max(0, latest_rows(history.days, day))
    worth = {code: history.worth(code)[step] for code in lines["currency"].unique()}
    lines = holdings.with_reference(lines, market.reference, day)
    lines = lines.assign(exposure=lines["exposure"] * lines["currency"].map(worth))
    priced = with_price_pds(lines, bonds, market)[0]
    return priced[priced["issuer"] != ""].groupby("issuer")["price_pd"].first().dropna()


def lacks_a_value(history: History, since: int, until: float) -> bool:
    """Whether some issuer cannot be valued on a day from `since`, and before `until`."""
    named = np.array([bool(name) for name in history.issuers], bool)
    return bool(
        history.is_partial[(history.days >= since) & (history.days < until)][:, named].any()
    )
