"""The figures, tables and chart of a bond book."""

from django.utils.translation import gettext, gettext_lazy as _

from engines.basel.ratings import global_notch, notch
from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout, Words, Workings
from riskportal.analyses.core.result import Result
from riskportal.common import formats

# Each band of maturities, with the years at which it ends.
BANDS = {
    "matured": (0.0, _("Already matured")),
    "3m": (0.25, _("Up to 3 months")),
    "1y": (1.0, _("3 to 12 months")),
    "3y": (3.0, _("1 to 3 years")),
    "5y": (5.0, _("3 to 5 years")),
    "10y": (10.0, _("5 to 10 years")),
    "longer": (float("inf"), _("Over 10 years")),
}
NO_MATURITY = "unknown"
BAND_LABELS = Labels(
    {**{k: label for k, (_end, label) in BANDS.items()}, NO_MATURITY: _("Not stated")}
)


def band_order(band: str) -> int:
    return list(BAND_LABELS.labels).index(band)


def rating_order(rating: str | None) -> tuple[bool, bool, int, str]:
    """The global scale from the best down, then national ones, and then the rest."""
    text = rating or ""
    return not text, global_notch(text) is None, notch(text) or 99, text


def _rating(text: str | None) -> str:
    return text or gettext("Unrated")


FACE_VALUE = Figure("face_value", _("Face value"))
HOLDINGS = Figure("holdings", _("Holdings"), formats.whole)
SHARE = Figure("share", _("Share of face value"), formats.percent)
ISSUER = Figure("issuer", _("Issuer"), formats.text)
RATING = Figure("rating", _("Rating"), Words(_rating))
BAND = Figure("band", _("Maturity"), BAND_LABELS)
YEARS = Figure("years", _("Years to maturity"), formats.number)
AVERAGE_MATURITY = Figure("average_maturity", _("Average years to maturity"), formats.number)
DUE_IN_A_YEAR = Figure("due_in_a_year", _("Maturing within a year"))
SPECULATIVE = Figure(
    "speculative_share",
    _("Below investment grade"),
    formats.percent,
    _("The share of face value that is rated under BBB− on the global scale."),
)
UNRATED = Figure("unrated_share", _("With no global rating"), formats.percent)

FIGURES = (
    *(FACE_VALUE, HOLDINGS, Figure("issuers", _("Issuers"), formats.whole)),
    *(AVERAGE_MATURITY, DUE_IN_A_YEAR, SPECULATIVE, UNRATED),
)
_AMOUNTS = (HOLDINGS, FACE_VALUE, SHARE)
_ID = Figure("id", _("Identifier"), formats.text)
_CURRENCY = Figure("currency", _("Currency"), formats.text)
_OWN_FACE = Figure("face_value_input", _("Face value in that currency"))
TABLES = (
    TableLayout("by_rating", _("By rating"), (RATING, *_AMOUNTS), totals=True),
    TableLayout("by_maturity", _("By maturity"), (BAND, *_AMOUNTS), totals=True),
    TableLayout("by_issuer", _("By issuer"), (ISSUER, RATING, *_AMOUNTS), totals=True),
    TableLayout(
        "by_holding",
        _("By holding"),
        (_ID, ISSUER, RATING, YEARS, _CURRENCY, _OWN_FACE, FACE_VALUE),
    ),
)
WORKINGS: Workings = {
    "row": _("Row of the uploaded file"),
    **{e.key: e for e in (_ID, ISSUER, RATING, _CURRENCY, _OWN_FACE, FACE_VALUE, YEARS, BAND)},
    "amortises": _("Repaid in instalments"),
}


def charts(result: Result) -> list[Chart]:
    rows, label = result.tables["by_maturity"], str(FACE_VALUE.label)
    chart = Chart(
        kind="bars",
        title=gettext("Face value by maturity"),
        x=[BAND_LABELS(row["band"]) for row in rows],
        series={label: [row["face_value"] for row in rows]},
        y_label=result.currency or label,
        y_unit="number",
    )
    return [chart] if result.summary["average_maturity"] is not None else []
