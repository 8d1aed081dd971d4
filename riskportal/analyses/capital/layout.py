"""How a result of `capital` is shown."""

from collections import defaultdict
from collections.abc import Sequence

from django.utils.functional import lazy
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel.regimes import MINIMUM_RATIO
from riskportal.analyses.book import breakdown
from riskportal.analyses.capital import indifference
from riskportal.analyses.capital.parameters import APPROACH_NAMES, MINIMUM, PARAMETERS, REGIME_NAMES
from riskportal.analyses.capital.totals import NO_PD
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout, Words
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats
from riskportal.intake import ASSET_CLASSES, POSITIONS

TREATMENT_NAMES: dict[str, StrOrPromise] = {**APPROACH_NAMES, "slotting": _("Slotting")}
BAND_NAMES: dict[str, StrOrPromise] = {
    **{band: lazy(breakdown.band_label, str)(band) for band in breakdown.PD_BANDS},
    NO_PD: _("No PD used"),
}


def _first_rows(rows: list[int]) -> str:
    return ", ".join(map(str, rows[:3])) + ("…" if rows[3:] else "")


def _their_portfolios(names: list[str]) -> str:
    """Name the portfolios of the rows shown, in a run of several."""
    return ", ".join(dict.fromkeys(names[:3]))


EAD = Figure("ead", _("EAD"), help=_("The exposure that is weighted."))
PROVISIONS = Figure("provisions", _("Specific provisions"))
RWA = Figure("rwa", _("RWA"), help=_("Risk-weighted assets."))
RISK_WEIGHT = Figure("risk_weight", _("Risk weight"), formats.percent)
CAPITAL = Figure("capital", _("Capital at 8 percent"), help=_("8 percent of risk-weighted assets."))
LOANS_RWA = Figure(
    "rwa",
    _("RWA of the loans"),
    help=_("Risk-weighted assets, before any output floor and without other risks."),
)
LOANS_CAPITAL = Figure(
    "capital_at_minimum",
    _("Capital for the loans"),
    help=_("The minimum capital ratio times the RWA of the loans."),
)
TOTAL_RWA = Figure(
    "total_rwa",
    _("Total RWA"),
    help=_("Risk-weighted assets, with any output floor and the other risks given."),
)
REQUIRED_CAPITAL = Figure(
    "required_capital",
    _("Minimum capital"),
    help=_("The minimum capital ratio times total RWA, before any buffer."),
)
_HEADROOM = Figure("headroom", _("Headroom"), help=_("Own funds above the minimums and buffers."))
_OWN_FUNDS = Figure("own_funds", _("Own funds"))

_OF_THE_BOOK = (
    breakdown.LOANS,
    breakdown.EXPOSURE,
    EAD,
    breakdown.AVERAGE_PD,
    breakdown.AVERAGE_LGD,
    breakdown.EXPECTED_LOSS,
    LOANS_RWA,
    RISK_WEIGHT,
    LOANS_CAPITAL,
)
_OF_THE_INSTITUTION = (
    Figure("standardised_rwa", _("Total RWA if all were standardised")),
    Figure("output_floor", _("Output floor"), formats.short_percent),
    Figure("floor_adjustment_uncapped", _("Output floor before any cap")),
    Figure("floor_adjustment", _("Added by the output floor")),
    TOTAL_RWA,
    REQUIRED_CAPITAL,
    _OWN_FUNDS,
    Figure("cet1_ratio", _("CET1 ratio"), formats.percent),
    Figure("tier1_ratio", _("Tier 1 ratio"), formats.percent),
    Figure("total_ratio", _("Capital ratio"), formats.percent),
    _HEADROOM,
)
FIGURES = (
    *_OF_THE_BOOK,
    Figure("undrawn", _("Undrawn amount")),
    PROVISIONS,
    Figure("defaulted_loans", _("Loans in default"), formats.whole),
    Figure("defaulted_exposure", _("Exposure in default")),
    Figure("sme_loans", _("Loans with the SME adjustment"), formats.whole),
    *_OF_THE_INSTITUTION,
)

_METHOD = (
    Figure("regime", _("Regime"), Labels({"basel1": _("Basel I"), **REGIME_NAMES})),
    Figure("approach", _("Approach"), Labels({"flat": _("Flat 8 percent"), **APPROACH_NAMES})),
)
_INPUT_NAMES = {each.name: each.label for each in PARAMETERS}
_INPUT_NAMES |= {each.name: each.label for each in POSITIONS.fields}
_EFFECTS = {"unavailable": _("Cannot be computed"), "assumed": _("Computed without it")}
_TIERS: dict[str, StrOrPromise] = {"cet1": "CET1", "tier1": _("Tier 1"), "total": _("Total")}
_FUNDS = {
    "stated": _("As given"),
    "general_provisions": _("General provisions"),
    "excess_provisions": _("Provisions above expected loss"),
    "tier2_limit": _("Tier 2 above Tier 1"),
    "shortfall": _("Expected loss above provisions"),
    "total": _("Total"),
}
_AGAINST = {
    "expected_loss": _("Expected loss"),
    "specific": _("Specific provisions"),
    "general": _("General provisions"),
    "shortfall": _("Expected loss above provisions"),
    "excess": _("Provisions above expected loss"),
}


def _breakdown(key: str, title: StrOrPromise, first: Figure) -> TableLayout:
    return TableLayout(key, title, (first, *_OF_THE_BOOK), totals=True)


def _approaches(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    """The approaches' rows, with a column for the institution's minimum if it is not Basel's."""
    is_basels = result.parameters.get(MINIMUM.name, MINIMUM_RATIO) == MINIMUM_RATIO
    return () if is_basels else (LOANS_CAPITAL,), result.tables.get("comparison", [])


TABLES = (
    _breakdown(
        "by_portfolio", _("By portfolio"), Figure("portfolio", _("Portfolio"), formats.text)
    ),
    _breakdown(
        "by_class",
        _("By asset class"),
        Figure("asset_class", _("Asset class"), Labels(ASSET_CLASSES)),
    ),
    _breakdown(
        "by_treatment",
        _("By approach used"),
        Figure("treatment", _("Approach"), Labels(TREATMENT_NAMES)),
    ),
    _breakdown("by_pd_band", _("By PD band"), Figure("pd_band", _("PD band"), Labels(BAND_NAMES))),
    TableLayout(
        "comparison",
        _("The same loans under each approach"),
        (*_METHOD, EAD, breakdown.EXPECTED_LOSS, LOANS_RWA, RISK_WEIGHT, CAPITAL),
        derive=_approaches,
    ),
    TableLayout(
        "gaps",
        _("What the other approaches lack"),
        (
            *_METHOD,
            Figure("field", _("Missing"), Labels(_INPUT_NAMES)),
            Figure("effect", _("Effect"), Labels(_EFFECTS)),
            Figure("row_count", _("Loans"), formats.whole),
            Figure("portfolios", _("Portfolio"), Words(_their_portfolios)),
            Figure("rows", _("Rows"), _first_rows),
        ),
    ),
    TableLayout(
        "capital_ratios",
        _("Capital ratios"),
        (
            Figure("tier", _("Own funds"), Labels(_TIERS)),
            Figure("amount", _("Amount")),
            Figure("ratio", _("Ratio"), formats.percent),
            Figure("minimum", _("Minimum"), formats.percent),
            Figure("buffers", _("Buffers"), formats.percent),
            Figure("required", _("Required with buffers")),
            _HEADROOM,
        ),
    ),
    TableLayout(
        "own_funds",
        _("Own funds"),
        (
            Figure("item", _("Item"), Labels(_FUNDS)),
            Figure("cet1", "CET1"),
            Figure("additional_tier1", _("Additional Tier 1")),
            Figure("tier2", _("Tier 2")),
            Figure("amount", _("Total")),
        ),
    ),
    TableLayout(
        "provisions",
        _("Expected loss against provisions, under IRB"),
        (Figure("item", _("Item"), Labels(_AGAINST)), Figure("amount", _("Amount"))),
    ),
    indifference.SEGMENTS,
)
SECTIONS = (
    Section(key="approaches", title=_("Approaches side by side"), tables=("comparison", "gaps")),
    Section(
        key="ratio",
        title=_("Capital ratio"),
        figures=tuple(each.key for each in _OF_THE_INSTITUTION),
        tables=("capital_ratios", "own_funds", "provisions"),
    ),
    indifference.SECTION,
)


def charts(result: Result) -> list[Chart]:
    if bands := result.tables["by_pd_band"]:
        places = {str(BAND_NAMES[row["pd_band"]]): row for row in bands}
        axis, figures = gettext("PD band"), [breakdown.EXPOSURE, breakdown.EXPECTED_LOSS, RWA]
    else:
        places, axis, figures = _by_weight(result), gettext("Risk weight"), [EAD, RWA]
    shares = {
        str(each.label): [
            (row[each.key] or 0) / result.summary[each.key] for row in places.values()
        ]
        for each in figures
        if result.summary[each.key]
    }
    where = Chart(
        kind="bars",
        title=gettext("Where the risk sits"),
        x=list(places),
        series=shares,
        x_label=axis,
        y_label=gettext("Share of the total"),
    )
    return [*([where] if shares else []), *indifference.charts(result)]


def _by_weight(result: Result) -> dict[str, Row]:
    sums: dict[str, Row] = defaultdict(lambda: {"ead": 0.0, "rwa": 0.0})
    for row in sorted(result.tables["cr5"][:-1], key=lambda row: row["risk_weight"]):
        for name in "ead", "rwa":
            sums[formats.short_percent(row["risk_weight"])][name] += row[name]
    return sums
