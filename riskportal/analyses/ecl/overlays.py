"""Overlays: amounts that management adds to the modelled allowance, or releases from it."""

from collections.abc import Iterator

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Date
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.stated_amounts import TABLE_CURRENCY, require_currency
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.selecting import Selector, alternatives, selector_faults
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake.layout.data_rows import says_total
from riskportal.intake.schemas.impairment import OVERLAY_ROWS

VALID_UNTIL = Date(
    "valid_until",
    _("Valid until"),
    _("After this date they are not applied, and a run says so. Left blank, until replaced."),
)
_CENT = 0.005
_USUAL_SHARE = 0.25  # of the modelled allowance


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    for place, row in enumerate(definition.rows):
        if (row["amount"] is None) == (row["release"] is None):
            text = _("Give this row either an amount added or an amount released.")
            yield definition.fault(text, "amount", place)
        if row["stage"] == 0:
            yield definition.fault(_("Write 1, 2 or 3, or leave it blank."), "stage", place)
        if says_total(row["reason"], plainly=True):
            yield definition.total_fault("reason", place)


OVERLAY_SETS = DefinitionKind(
    table=OVERLAY_ROWS,
    title=_("Overlays"),
    plural=_("Overlays"),
    description=_("Amounts that management adds to the IFRS 9 allowance, or releases, and why."),
    guide=_(
        "A row adds or releases one amount, with its reason and its author. It is shared among the "
        "loans of its stage that have its value in its column and whose days past due are within "
        "its days. A blank means any. The committee report prints the reasons, so name no borrower."
    ),
    settings=(TABLE_CURRENCY, VALID_UNTIL),
    check=_faults,
    is_dated=True,
)
OVERLAYS = DefinitionName(
    "overlays",
    _("Overlays"),
    _("The version in force at the cut-off date is used."),
    kind=OVERLAY_SETS,
    advanced=True,
)


class Overlays:
    """The overlays in force, each with the loans that it is for."""

    def __init__(self, case: Case, currency: str | None) -> None:
        self._chosen: list[tuple[Row, np.ndarray]] = []
        self.notes: list[Problem] = []
        if (table := case.chosen(OVERLAYS)) is None:
            return
        self._date, until = table.date, table.values[VALID_UNTIL.name]
        if until and case.cut_off.isoformat() > until:
            text = _("The overlays “%(name)s” were valid until %(date)s, and were not applied.")
            about: Row = {"name": table.name, "date": lambda: formats.date(until)}
            self.notes.append(problem("overlays_expired", text, field=OVERLAYS.name, **about))
            return
        require_currency(table, currency)
        self.notes += table.warnings
        selector = Selector(case.inputs["positions"], OVERLAYS.name)
        self._chosen = [(r, selector.loans(r, alternatives(r["value"]))) for r in table.rows]

    def shared(
        self, stage: np.ndarray, ead: np.ndarray, modelled: np.ndarray
    ) -> tuple[np.ndarray, list[Row]]:
        """Each loan's part of them, and a row for each.

        An addition goes by what is not yet provided for, and a release by what is. So no loan's
        allowance can pass what it owes, or fall below zero.
        """
        parts, rows = np.zeros(ead.size), []
        for row, chosen in self._chosen:
            amount = (row["amount"] or 0) - (row["release"] or 0)
            loans = chosen & (ead > 0) & (stage == row["stage"] if row["stage"] else True)
            room = loans * (ead - modelled - parts if amount > 0 else modelled + parts).clip(min=0)
            if abs(amount) > (most := float(room.sum())) + _CENT:
                raise Refusal(_too_large(row, most))
            parts += room * (amount / most if most else 0)
            about = {key: row[key] for key in ("reason", "author", "stage")}
            rows.append(about | {"date": self._date, "loans": int(loans.sum()), "amount": amount})
        return parts, rows


def on_their_size(rows: list[Row], modelled: float) -> Iterator[Problem]:
    """Warn if overlays, added or released, are large beside the model: a zero too many, perhaps."""
    moved = sum(abs(row["amount"]) for row in rows)
    if modelled > 0 and moved > _USUAL_SHARE * modelled:
        text = _("Overlays move %(amount)s, which is %(share)s of the modelled allowance.")
        about: Row = {
            "amount": lambda: formats.amount(moved),
            "share": lambda: formats.percent(moved / modelled, 0),
        }
        check = _("Check the amounts.")
        cure = ByPlace(check, check, "")
        yield problem(
            "overlays_large", text, field=OVERLAYS.name, page="parameters", cure=cure, **about
        )


def _too_large(row: Row, most: float) -> Problem:
    text = _(
        "The overlay “%(reason)s” adds more than its loans have left to lose, which is %(most)s. "
        "Lower it, or check which loans it is for."
    )
    if row["release"]:
        text = _(
            "The overlay “%(reason)s” releases more than its loans' allowance, which is %(most)s. "
            "Lower it, or check which loans it is for."
        )
    about: Row = {"reason": row["reason"], "most": lambda: formats.amount(most)}
    return problem("overlay_too_large", text, field=OVERLAYS.name, page="parameters", **about)
