"""The figures of a group of loans: the sums that are kept, and the ratios that follow from them."""

from collections.abc import Mapping
from typing import TypeVar

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.arrears.analysis import COVERAGE, PAR30, PAR90
from riskportal.analyses.book.booked import BOOKED_FIGURE
from riskportal.analyses.book.breakdown import BALANCE, EXPECTED_LOSS, LOANS
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.analysis import BOOKED_OVER_REQUIRED, REQUIRED
from riskportal.common import formats

T = TypeVar("T")


def points(value: float) -> str:
    """A difference between two rates, in percentage points."""
    return gettext("%(change)s pp") % {"change": formats.number(100 * value)}


def signed_points(value: float | None) -> str:
    return formats.UNKNOWN if value is None else "+" * (value >= 0.00005) + points(value)


RATIOS = {
    "par30": ("over30", "exposure_known"),
    "par90": ("over90", "exposure_known"),
    "coverage30": ("booked", "over30"),
    "booked_over_required": ("booked", "required"),
    "expected_loss_rate": ("expected_loss", "exposure"),
    "roll_rate": ("rolled_balance", "current_balance"),
    "worsening_rate": ("worsened_balance", "early_balance"),
}
_LISTED = (
    LOANS,
    BALANCE,
    Figure("exposure_known", _("Balance with known days past due")),
    Figure("loans30", _("Loans over 30 days"), formats.whole),
    Figure("over30", _("Over 30 days")),
    Figure("over90", _("Over 90 days")),
    PAR30,
    PAR90,
    Figure("written_off_loans", _("Loans written off in the month"), formats.whole),
    Figure("written_off", _("Write-offs of the month")),
    Figure(
        "recovered",
        _("Recoveries of the month"),
        help=_("Cash collected on loans that had been written off."),
    ),
    Figure("net_written_off", _("Write-offs less recoveries")),
    BOOKED_FIGURE,
    REQUIRED,
    COVERAGE,
    BOOKED_OVER_REQUIRED,
    EXPECTED_LOSS,
    Figure("expected_loss_rate", _("Expected loss over balance"), formats.percent),
    Figure("current_loans", _("Loans current a month ago"), formats.whole),
    Figure("current_balance", _("Balance current a month ago")),
    Figure("rolled_loans", _("Loans that fell behind"), formats.whole),
    Figure("rolled_balance", _("Balance that fell behind")),
    Figure(
        "roll_rate",
        _("Fell behind"),
        formats.percent,
        _("Of the balance that was current a month ago, the share that is now late."),
    ),
    Figure("early_loans", _("Loans 1 to 30 days late a month ago"), formats.whole),
    Figure("early_balance", _("Balance 1 to 30 days late a month ago")),
    Figure("worsened_loans", _("Loans that passed 30 days"), formats.whole),
    Figure("worsened_balance", _("Balance that passed 30 days")),
    Figure(
        "worsening_rate",
        _("Passed 30 days"),
        formats.percent,
        _("Of the balance that was 1 to 30 days late a month ago, the share now over 30."),
    ),
)
FIGURES = {each.key: each for each in _LISTED}
PAR30_CHANGE = Figure("par30_change", _("Change in PAR30"), signed_points)
# The sums that each other figure is worked out from.
PARTS = {**RATIOS, "net_written_off": ("written_off", "recovered")}


def with_ratios(unknown: Mapping[str, T]) -> dict[str, T]:
    """Why each figure is unknown, with those that are worked out from an unknown one."""
    found = dict(unknown)
    for key, parts in PARTS.items():
        if reason := next(filter(None, map(found.get, parts)), None):
            found[key] = reason
    return found


def figures_of(sums: Mapping[str, float | None]) -> Row:
    """Every figure. One whose sum is absent or None is unknown."""
    row: Row = {key: sums.get(key) for key in FIGURES}
    for key, (part, whole) in RATIOS.items():
        row[key] = row[part] / row[whole] if row[part] is not None and row[whole] else None
    if None not in (row["written_off"], row["recovered"]):
        row["net_written_off"] = row["written_off"] - row["recovered"]
    return row
