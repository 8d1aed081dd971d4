"""The valuation's part in the month-end: its key figures, and what shocks would cost."""

from collections.abc import Iterator
from dataclasses import replace

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.bonds import layout
from riskportal.analyses.book.bond_options import ASKED_PRICING
from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.month_end import BookKind, Dates, KeyFigure, MonthEndPart
from riskportal.analyses.core.result import Row
from riskportal.common.tables import Line, ShownTable

# A loss in a shock is news from these shares of own funds.
NOTABLE, SERIOUS = 0.05, 0.15
SHOCK_BP = 200
_SHOCKS = next(each for each in layout.TABLES if each.key == "shocks")


def findings(results: Results) -> Iterator[Finding]:
    summary, capital = results.now.summary, results.others.get("capital")
    if (loss := -summary["rate_shock_change"]) <= 0:
        return
    is_alike = capital and capital.currency == results.now.currency
    funds = capital.summary.get("own_funds") if capital and is_alike else None
    of_funds = loss / funds if funds and funds > 0 else 0
    text = _(
        "If interest rates rose 2 points, the bonds would lose %(loss)s, %(share)s of their value."
    )
    if of_funds:
        text = _(
            "If interest rates rose 2 points, the bonds would lose %(loss)s, %(share)s of their "
            "value and %(funds)s of own funds."
        )
    is_news = of_funds >= NOTABLE
    yield finding(
        "rate_shock",
        text,
        tone=Tone.BAD if is_news else Tone.NEUTRAL,
        gravity=Gravity.SERIOUS
        if of_funds >= SERIOUS
        else Gravity.NOTABLE
        if is_news
        else Gravity.MINOR,
        at_stake=loss,
        topic="rates",
        loss=results.money(loss),
        share=share(loss / summary["market_value"]),
        funds=share(of_funds),
    )


def _is_shown(shock: Row) -> bool:
    return {shock["rate_bp"], shock["spread_bp"]} <= {0, SHOCK_BP}


def blocks(results: Results) -> Iterator[Block]:
    assert _SHOCKS.derive is not None
    columns = [each for each in _SHOCKS.columns if each.key in ("shock", "change", "change_share")]
    earlier = results.last_month.tables["shocks"] if results.last_month else []
    before = {(row["rate_bp"], row["spread_bp"]): row["change"] for row in earlier}
    if before:
        columns.append(replace(columns[1], key="before", label=_("Last month")))
    rows: Iterator[Row] = (
        row | {"before": before.get((row["rate_bp"], row["spread_bp"]))}
        for row in _SHOCKS.derive(results.now)[1]
        if _is_shown(row)
    )
    lines = [Line([row[e.key] for e in columns]) for row in sorted(rows, key=lambda r: r["change"])]
    title = gettext("What the bonds would lose if rates or spreads rose")
    yield Block(
        chapter=Chapter.OUTLOOK, place=40, title=title, table=ShownTable("", columns, lines)
    )


PART = MonthEndPart(
    place=12,
    dates=Dates.COMPARED_IF_POSSIBLE,
    books=(BookKind.BONDS,),
    asks=ASKED_PRICING,
    key_figures=(
        KeyFigure(layout.VALUE, 12),
        KeyFigure(layout.YIELD, 13),
        KeyFigure(layout.DURATION, 14),
    ),
    findings=findings,
    blocks=blocks,
    decisive_warnings=("distressed_price", "unusual_yield", "price_yield_mismatch"),
    tables=("shocks", "by_currency"),
    workbook_tables=("by_maturity", "by_holding", "losses"),
)
