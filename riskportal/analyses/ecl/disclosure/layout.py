"""How the disclosure is shown."""

from collections.abc import Mapping, Sequence
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.booked import BOOKED_FIGURE
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.layout import Figure, Labels, Section, TableLayout, Words, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.ecl.layout import BY_STAGE, COVERAGE, ECL, GROSS, STAGE
from riskportal.common import formats

_CAUSES = {
    "opening": _("Opening"),
    "model": _("Changes of model, parameters or data"),
    "to_stage_1": _("Transfers to stage 1"),
    "to_stage_2": _("Transfers to stage 2"),
    "to_stage_3": _("Transfers to stage 3"),
    "remeasured": _("Remeasurement"),
    "new": _("New loans"),
    "repaid": _("Repayments"),
    "left_in_default": _("Left in default, reason unknown"),
    "overlays": _("Overlays"),
    "written_off": _("Write-offs"),
    "exchange_rate": _("Exchange rate"),
    "closing": _("Closing"),
}
_OF_GROSS = _CAUSES | {
    "model": _("Changes of policy or data"),
    "repaid": _("Repayments, net of drawings and interest"),
}
_ENTRIES = {
    "charge": _("Charge or release of the period"),
    **{key: _CAUSES[key] for key in ("written_off", "left_in_default", "exchange_rate")},
}
_ACCOUNTS = {
    "unexplained": _("Suspense, until the reason is known"),
    "impairment": _("Impairment of loans (profit or loss)"),
    "allowance": _("Allowance for credit losses"),
    "loans": _("Gross loans"),
    "exchange_difference": _("Exchange differences"),
}
_NO_BAND = {"no_pd": _("Measured without a PD"), "default": _("In default")}

CHARGE = Figure(
    "charge",
    _("IFRS 9 charge of the period"),
    formats.signed,
    _("To profit or loss, before recoveries of what was written off. A minus is a release."),
)
_OPENING = Figure("opening_ecl", _("Opening allowance"))
_REQUIRED = Figure("required", _("Provisions required"))
_OVER_REQUIRED = Figure("over_required", _("Allowance less required"), formats.signed)
_OVER_BOOKED = Figure("over_booked", _("Allowance less booked"), formats.signed)
_OF_THE_PERIOD = (
    Figure("previous_as_of", _("Previous cut-off date"), formats.date),
    *(_OPENING, CHARGE, Figure("written_off_amount", _("Written off in the period"))),
)
_COMPARED = (_REQUIRED, _OVER_REQUIRED, BOOKED_FIGURE, _OVER_BOOKED)
FIGURES = (*_OF_THE_PERIOD, *_COMPARED)


def about(result: Result) -> Row:
    """The amounts that sentences give without a sign, and whether the book has bonds."""
    charge, short = (result.summary.get(key) or 0 for key in ("charge", "over_booked"))
    shortfall = formats.amount(short) if round(short, 2) > 0 else None
    has_bonds = any(row["rule"] == "downgrade" for row in result.tables.get("rules", []))
    return {"charge": formats.amount(abs(charge)), "shortfall": shortfall, "has_bonds": has_bonds}


def _or_blank(name: str) -> str:
    return gettext("(blank)") if name == BLANK else name


def _pd_band(row: Row) -> str:
    if row["band"] in _NO_BAND:
        return str(_NO_BAND[row["band"]])
    ends = {end: formats.short_percent(row[f"pd_{end}"]) for end in ("from", "to")}
    if row["pd_to"] == 1:
        return gettext("%(from)s or more") % ends
    return gettext("%(from)s to under %(to)s") % ends


def _quality(key: str, result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = result.tables.get(key, [])
    return (), [row | {"band": _pd_band(row)} if "pd_to" in row else row for row in rows]


def _with_ends(key: str, result: Result) -> tuple[Sequence[Figure], list[Row]]:
    """Set the opening and the closing apart, each with its date if that is known."""
    dates = {"opening": result.summary.get("previous_as_of"), "closing": result.as_of}
    rows = [dict(row) for row in result.tables.get(key, [])]
    for row in (each for each in rows if each["cause"] in dates):
        row["line_level"] = "totals"
        if date := dates[row["cause"]]:
            row["cause"] = gettext("Balance at %(date)s") % {"date": formats.date(date)}
    return (), rows


def _movement(key: str, title: StrOrPromise, causes: Mapping[str, StrOrPromise]) -> TableLayout:
    first, total = Figure("cause", _("Cause"), Labels(causes)), Figure("total", _("Total"))
    return TableLayout(key, title, (first, *BY_STAGE, total), derive=partial(_with_ends, key))


TABLES = (
    _movement("allowance_movement", _("Roll-forward of the allowance"), _CAUSES),
    _movement("gross_movement", _("Roll-forward of the gross amount"), _OF_GROSS),
    TableLayout(
        "journal",
        _("Journal entry"),
        (
            Figure("entry", pgettext_lazy("of a journal entry", "For"), Labels(_ENTRIES)),
            Figure("account", pgettext_lazy("of the ledger", "Account"), Labels(_ACCOUNTS)),
            Figure("debit", _("Debit")),
            Figure("credit", pgettext_lazy("of a journal entry", "Credit")),
        ),
    ),
    TableLayout("comparison", _("Beside other provisions"), (STAGE, ECL, *_COMPARED), totals=True),
    *(
        TableLayout(
            key,
            title,
            (Figure(first, label, Words(_or_blank)), *BY_STAGE, GROSS, ECL, COVERAGE),
            derive=partial(_quality, key),
        )
        for key, title, first, label in (
            ("quality_by_grade", _("Gross amount by grade"), "grade", _("Credit grade")),
            ("quality_by_pd", _("Gross amount by PD"), "band", _("One-year PD")),
            ("quality_by_days", _("Gross amount by days past due"), "band", _("Days past due")),
        )
    ),
)
SECTIONS = (
    Section(
        key="comparison",
        title=_("The national provision, and what is booked"),
        figures=tuple(each.key for each in _COMPARED),
        tables=("comparison",),
        sheet=_("IFRS 9 comparison"),
    ),
    Section(
        key="roll_forward",
        title=_("Why the allowance moved"),
        figures=tuple(each.key for each in _OF_THE_PERIOD),
        tables=("allowance_movement", "gross_movement", "journal"),
        sheet=_("IFRS 9 roll-forward"),
    ),
    Section(
        key="quality",
        title=_("Credit quality"),
        tables=("quality_by_grade", "quality_by_pd", "quality_by_days"),
        sheet=_("IFRS 9 credit quality"),
    ),
)
WORKINGS: Workings = {
    "opening_stage": Figure("opening_stage", _("Previous stage"), formats.whole),
    "opening_ecl": Figure("opening_ecl", _("Allowance at the previous cut-off, as worked out now")),
    "required": _REQUIRED,
    "booked": BOOKED_FIGURE,
}
