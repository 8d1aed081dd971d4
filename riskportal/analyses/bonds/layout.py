"""The figures, tables and charts of a bond valuation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy

from riskportal.analyses.bonds.totals import LAST_BAND, PAST_DUE
from riskportal.analyses.book.bond_risk import (
    LOSS_12M,
    LOSS_LIFETIME,
    PRICE_PD,
    YEARS_LEFT as YEARS,
)
from riskportal.analyses.core.layout import (
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Words,
    Workings,
)
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.market.notes import SOURCES
from riskportal.common import formats
from riskportal.intake import SENIORITIES
from riskportal.intake.schemas.bond_terms import COUPON_TYPES

BAND_NAMES = {
    PAST_DUE: _("Matured or in default"),
    "3m": _("Up to 3 months"),
    "1y": _("3 to 12 months"),
    "3y": _("1 to 3 years"),
    "5y": _("3 to 5 years"),
    "10y": _("5 to 10 years"),
    LAST_BAND: _("Over 10 years"),
}
STATES = {
    "performing": pgettext_lazy("bond", "Performing"),
    "distressed": _("Distressed price"),
    "defaulted": _("In default"),
    "matured": pgettext_lazy("bond", "Matured"),
}


def _rating(name: str | None) -> str:
    return name or gettext("Unrated")


ID = Figure("id", _("Identifier"), formats.text)
ISSUER = Figure("issuer", _("Issuer"), formats.text)
CURRENCY = Figure("currency", _("Currency"), formats.text)
HOLDINGS = Figure("holdings", _("Holdings"), formats.whole)
FACE = Figure("exposure", _("Face value"))
ACCRUED = Figure("accrued_interest", _("Accrued interest"))
VALUE = Figure("market_value", _("Market value"), help=_("With accrued interest."))
CLEAN_VALUE = Figure("clean_value", _("Value without accrued interest"))
OWN_VALUE = Figure("market_value_input", _("Market value in that currency"))
SHARE = Figure("share", _("Share of the value"), formats.percent)
COUPON = Figure("coupon", _("Coupon"), formats.fine_percent)
MATURITY = Figure("maturity_date", _("Maturity"), formats.date)
SHORT_DATE = replace(MATURITY, format=formats.text)
ISSUED_IN = replace(CURRENCY, label=_("Issued in"))  # the amounts beside it are converted
PRICE = Figure("price", _("Clean price"), partial(formats.number, decimals=3))
YIELD = Figure("yield", _("Yield"), formats.percent, _("Weighted by market value."))
SPREAD = Figure("spread_bp", _("Spread (bp)"), formats.whole, _("Over the risk-free curve."))
DURATION = Figure(
    "modified_duration",
    _("Modified duration"),
    formats.number,
    _("The percentage of its value that is lost for each point that rates rise."),
)
SPREAD_DURATION = Figure("spread_duration", _("Spread duration"), formats.number)
CONVEXITY = Figure("convexity", _("Convexity"), formats.number)
DV01 = Figure("dv01", _("Value of a basis point"))
SOURCE = Figure("source", _("Source"), Labels(SOURCES))
PD = Figure("pd", _("One-year PD"), formats.percent)
LGD = Figure("lgd", _("LGD"), formats.percent)
YEARLY_LOSS = Figure(
    "expected_loss",
    _("Expected loss of a whole year"),
    help=_("PD × LGD × face value, as if every bond were held for a year."),
)
_PARTS = (HOLDINGS, FACE, VALUE, SHARE, YIELD, SPREAD, DURATION)

FIGURES = (
    *(HOLDINGS, FACE, CLEAN_VALUE, ACCRUED, VALUE, YIELD, SPREAD),
    *(DURATION, SPREAD_DURATION, CONVEXITY, DV01, YEARS),
    Figure("rate_shock_change", _("If rates rise 200 bp"), formats.signed),
    Figure(
        "spread_shock_change",
        _("If spreads widen 200 bp"),
        formats.signed,
        _("The change in market value."),
    ),
    *(YEARLY_LOSS, LOSS_12M, LOSS_LIFETIME),
)


def _holdings(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    """A status is shown only where there is something to say."""
    rows = result.tables["by_holding"]
    if all(row["status"] == "performing" for row in rows):
        return (), rows
    marked = [{**row, "status": row["status"].replace("performing", "") or None} for row in rows]
    return (Figure("status", _("Status"), Labels(STATES)),), marked


def _losses(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = result.tables["by_holding"]
    if all(row["pd"] is None or row["lgd"] is None for row in rows):
        return (), []
    return (), sorted(rows, key=lambda row: -(row[LOSS_LIFETIME.key] or 0))


def _shocks(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    def name(rate: int, spread: int) -> str:
        if rate and spread:
            return gettext("Rates and spreads %(bp)s bp each") % {"bp": f"{rate:+}"}
        text = gettext("Rates %(bp)s bp") if rate else gettext("Spreads %(bp)s bp")
        return text % {"bp": f"{rate or spread:+}".replace("-", "−")}

    rows = result.tables["shocks"]
    return (), [{**row, "shock": name(row["rate_bp"], row["spread_bp"])} for row in rows]


TABLES = (
    TableLayout(
        "by_holding",
        _("By holding"),
        (ID, ISSUER, ISSUED_IN, COUPON, SHORT_DATE, FACE, PRICE, VALUE, YIELD, SPREAD, DURATION),
        totals=True,
        derive=_holdings,
    ),
    TableLayout(
        "shocks",
        _("The book repriced"),
        (
            Figure("shock", _("Shock"), Words(formats.text)),
            VALUE,
            Figure("change", pgettext_lazy("difference", "Change"), formats.signed),
            Figure("change_share", _("Share of the value"), formats.percent),
            Figure("change_by_duration", _("Estimate by duration alone"), formats.signed),
        ),
        derive=_shocks,
    ),
    TableLayout(
        "by_maturity",
        _("By maturity"),
        (
            Figure("band", _("Time to maturity"), Labels(BAND_NAMES)),
            *(HOLDINGS, FACE, VALUE, SHARE, YIELD),
            Figure("principal_due", _("Principal due")),
            Figure("interest_due", _("Interest due")),
        ),
        totals=True,
    ),
    TableLayout(
        "by_rating",
        _("By rating"),
        (Figure("rating", _("Rating"), Words(_rating)), *_PARTS),
        totals=True,
    ),
    TableLayout("by_issuer", _("By issuer"), (ISSUER, *_PARTS), totals=True),
    TableLayout("by_currency", _("By currency"), (CURRENCY, OWN_VALUE, *_PARTS), totals=True),
    TableLayout(
        "losses",
        _("Expected loss by holding"),
        (ID, ISSUER, SHORT_DATE, SOURCE, PD, LGD, FACE, LOSS_12M, LOSS_LIFETIME),
        totals=True,
        derive=_losses,
    ),
)
SECTIONS = (
    Section(key="shocks", title=_("If rates or spreads move"), tables=("shocks",)),
    Section(
        key="makeup",
        title=_("What the book holds"),
        tables=("by_maturity", "by_rating", "by_issuer", "by_currency"),
    ),
    Section(key="losses", title=_("If issuers default"), tables=("losses",)),
)
WORKINGS: Workings = {
    "row": _("Row of the uploaded file"),
    "rating": _("Rating"),
    "status": Figure("status", _("Status"), Labels(STATES)),
    "coupon_type": Figure("coupon_type", _("Type of coupon"), Labels(COUPON_TYPES)),
    "coupon_frequency": Figure("coupon_frequency", _("Coupons a year"), formats.whole),
    "day_count": _("Day count"),
    "average_life": Figure("average_life", _("Average life in years"), formats.number),
    "exposure_input": _("Face value in that currency"),
    "valued_from": Figure(
        "valued_from", _("Valued from"), Labels({"price": _("The price"), "yield": _("The yield")})
    ),
    "dirty_price": replace(PRICE, key="dirty_price", label=_("Price with accrued interest")),
    "effective_yield": Figure("effective_yield", _("Effective annual yield"), formats.fine_percent),
    "macaulay_duration": Figure("macaulay_duration", _("Macaulay duration"), formats.number),
    "seniority": Figure("seniority", _("Seniority"), Labels(SENIORITIES)),
    "price_pd": PRICE_PD,
    "yield": Figure("yield", YIELD.label, formats.fine_percent, _("At the coupon's frequency")),
    "spread_bp": replace(SPREAD, format=formats.number),
    "pd": replace(PD, format=formats.fine_percent),
    **{
        each.key: each
        for each in (
            *(ID, ISSUER, CURRENCY, COUPON, MATURITY, YEARS, FACE, PRICE, CLEAN_VALUE, ACCRUED),
            *(OWN_VALUE, VALUE, DURATION, SPREAD_DURATION, CONVEXITY, DV01, SOURCE, LGD),
            *(YEARLY_LOSS, LOSS_12M, LOSS_LIFETIME),
        )
    },
}


def about(result: Result) -> Row:
    if not result.tables:  # a list shows a run's basis without reading them
        return {}
    summary = result.summary
    soon = [row for row in result.tables["by_maturity"] if row["band"] in ("3m", "1y")]
    return {
        "rate_loss": formats.amount(-summary["rate_shock_change"]),
        "spread_loss": formats.amount(-summary["spread_shock_change"]),
        "principal_soon": formats.amount(sum(row["principal_due"] for row in soon)),
        "interest_soon": formats.amount(sum(row["interest_due"] for row in soon)),
    }


def charts(result: Result) -> list[Chart]:
    rows = [row for row in result.tables["by_maturity"] if row["band"] != PAST_DUE]
    chart = Chart(
        kind="bars",
        title=gettext("When the book pays"),
        x=[str(BAND_NAMES[row["band"]]) for row in rows],
        series={
            gettext("Interest due"): [row["interest_due"] for row in rows],
            gettext("Principal due"): [row["principal_due"] for row in rows],
        },
        y_label=result.currency or gettext("Amount"),
        y_unit="number",
        section="makeup",
    )
    return [chart]
