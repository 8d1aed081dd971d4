"""How a message names each reading option, and the cures that several messages share.

The portal's forms take their labels from here, so a message names what is on the screen.
"""

from dataclasses import dataclass, replace
from typing import Any

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Problem
from riskportal.common.wording import ByPlace, Part, Phrase, Place, Term, quoted, shown


@dataclass(frozen=True)
class Option:
    """A reading option: its key in the API, its terminal flag and its label in the portal."""

    key: str
    flag: str
    label: StrOrPromise

    def parts(self, place: Place) -> list[Part]:
        return [Term("option", self.flag if place == Place.TERMINAL else self.key, str(self.label))]

    def cure(self, programs: StrOrPromise, people: StrOrPromise) -> dict[str, Any]:
        """The arguments of `problem` for a cure that names this as `%(option)s`. Paper has none."""
        return {"cure": ByPlace(programs, people, paper=""), "option": self}


MAP = Option("map", "--map", _("Columns"))
UNIT = Option("unit", "--unit", _("Unit"))
CONSTANT = Option("constant", "--constant", _("One value for every row"))
VALUES = Option("values", "--value", _("What each value means"))
EXCLUDE = Option("exclude", "--exclude", _("Rows to leave out"))
EXCLUDE_BLANK = Option("exclude_blank", "--exclude-blank", _("Leave out loans that lack"))
CURRENT_IF = Option("current_if", "--current-if", _("Days that mean up to date"))
KEEP = Option("keep", "--keep", _("Other columns to keep"))
DECIMAL = Option("decimal", "--decimal", _("Decimal separator"))
DATE_ORDER = Option("date_order", "--date-order", _("Order of dates"))
SHEET = Option("sheet", "--sheet", _("Sheet"))
HEADER = Option("header", "--header", _("Row of the headers"))
SKIP_BAD_ROWS = Option("skip_bad_rows", "--skip-bad-rows", _("Leave out bad rows"))
LEDGER_ROWS = Option("ledger_rows", "--ledger-rows", _("Loans in the ledger"))
LEDGER_BALANCE = Option("ledger_balance", "--ledger-balance", _("Ledger balance"))
OPTIONS = {
    each.key: each
    for each in (
        *(MAP, UNIT, CONSTANT, VALUES, EXCLUDE, KEEP, DECIMAL, DATE_ORDER, SHEET, HEADER),
        *(SKIP_BAD_ROWS, LEDGER_ROWS, LEDGER_BALANCE, CURRENT_IF, EXCLUDE_BLANK),
    )
}
UNIT_NAMES = {
    "fraction": _("as a fraction"),
    "percent": _("in percent"),
    "bp": _("in basis points"),
}
CURRENT_WHEN = {"blank": _("Blank days"), "negative": _("Negative days")}
# The fields whose blanks stop a usual analysis, and so the choices of `exclude_blank`.
NEEDED_FIELDS = ("pd", "lgd", "asset_class", "days_past_due")

BLANK_IS_CURRENT = CURRENT_IF.cure(
    _("If a blank means that the loan is up to date, give the option %(option)s the value blank."),
    _("If a blank means that the loan is up to date, say so under %(option)s."),
)
# In these, `name` and `second` are fields.
STATE_UNIT = UNIT.cure(
    _(
        "Correct the values, or state the unit with the option %(option)s "
        "%(name)s=percent, %(name)s=fraction or %(name)s=bp."
    ),
    _("Correct the values, or choose the %(option)s of %(name)s."),
)
LEAVE_ONE_UNREAD = MAP.cure(
    _(
        "Correct them, or leave one column unread with the option %(option)s "
        "%(name)s= or %(option)s %(second)s=."
    ),
    _("Correct them, or leave %(name)s or %(second)s unread under %(option)s."),
)


def candidate(header: str) -> Phrase:
    """A header in quotation marks, as a column that may answer the message. See `candidates`."""
    values = {"text": quoted([header]), "term": Term("value", header, shown(header))}
    return Phrase(ByPlace(programs="%(text)s", people="%(term)s"), values)


def candidates(found: Problem) -> list[str]:
    """The headers that a problem offers as answers. One stored by release 0.1.0 offers none."""
    return [each.code for each in found.terms if each.kind == "value"]


def without_options(found: Problem) -> Problem:
    """The problem as paper words it, for a screen that has no reading options to point to."""
    wordings = {
        language: {**places, Place.PORTAL: places[Place.PAPER]} if Place.PAPER in places else places
        for language, places in found.wordings.items()
    }
    return replace(found, wordings=wordings)
