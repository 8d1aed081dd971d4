"""Works out each loan's amounts for a month, with the analyses' own code and no database."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.booked import booked_of
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import (
    CURRENCY,
    EXCHANGE_RATES,
    in_one_currency,
    rates_of,
)
from riskportal.analyses.book.defaults import (
    DEFAULT_DAYS,
    find_defaults,
    is_live,
    records_write_offs,
    written_off_whole,
)
from riskportal.analyses.book.events import Events, recoveries_of
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, listed
from riskportal.intake import Table, field_term
from riskportal.overview.columns import groupable, groups_of
from riskportal.overview.figures import FIGURES, with_ratios
from riskportal.overview.following import NOT_OPEN, Moves
from riskportal.overview.loans import GROUP, Loans

OF_DAYS = ("exposure_known", "loans30", "over30", "over90")
OF_WRITE_OFFS = ("written_off", "written_off_loans")
OF_MOVES = tuple(
    f"{group}_{measure}"
    for group in ("current", "rolled", "early", "worsened")
    for measure in ("loans", "balance")
)
_LACKS = _("The file gives no %(name)s.")


@dataclass(eq=False)
class Measured:
    """A month's loans as they are being measured, with why each figure that is unknown is so."""

    case: Case  # with NaN for each rate that is missing
    currency: str | None
    priced: Table  # with the parameter set's PDs and LGDs
    amounts: dict[str, np.ndarray] = field(default_factory=dict)
    reasons: dict[str, Problem] = field(default_factory=dict)
    notes: list[Problem] = field(default_factory=list)
    no_rate: Problem | None = None
    matched: Matched | None = None
    gone: Table | None = None  # the previous file's rows of the loans that left

    @property
    def table(self) -> Table:
        return self.case.inputs["positions"]

    @property
    def rates(self) -> np.ndarray:
        return rates_of(self.table.frame, self.currency, self.case.parameters)

    def lacks(self, reason: Problem, *figures: str) -> None:
        self.reasons |= dict.fromkeys(figures, reason)

    @property
    def loans(self) -> Loans:
        size = len(self.table.frame) + (len(self.gone.frame) if self.gone else 0)
        columns: dict[str, Any] = {
            name: np.pad(values, (0, size - values.size), constant_values=_padding(name))
            for name, values in self.amounts.items()
        }
        for name in groupable(self.table)[0]:
            columns[GROUP + name] = groups_of(name, self.table, self.gone)
        return Loans.of(columns, self.case.parameters[DEFAULT_DAYS])

    @property
    def unknown_sums(self) -> dict[str, Problem]:
        if not self.no_rate:
            return dict(self.reasons)
        return {key: self.no_rate for key, each in FIGURES.items() if each.is_money} | self.reasons

    @property
    def unknown(self) -> dict[str, Problem]:
        return with_ratios(self.unknown_sums)


def _padding(name: str) -> float:
    return {"days": np.nan, "was": NOT_OPEN, "now": NOT_OPEN}.get(name, 0)


def measure(case: Case) -> Measured:
    """Measure a file alone, with no table. Its case has BOOK_PARAMETERS."""
    month = converted(case)
    frame = month.table.frame
    month.amounts["is_live"] = live = is_live(frame)
    month.amounts["exposure"] = frame["exposure"].to_numpy() * month.rates
    if "days_past_due" in frame and frame["days_past_due"].notna().any():
        month.amounts["days"] = days = frame["days_past_due"].to_numpy(float)
        if (blank := np.isnan(days) & live).any():
            text = _("Loans with blank days past due are in neither side of the ratios.")
            rows = frame["row"].to_numpy()[blank]
            month.notes.append(problem("days_blank", text, field="days_past_due", rows=rows))
    else:
        month.lacks(missing_column("days_past_due", _LACKS), *OF_DAYS, *OF_MOVES)
    if (booked := booked_of(month.case, month.currency)).by_loan is None:
        month.lacks(missing_column("booked_provisions", _LACKS), "booked")
    else:
        month.amounts["booked"] = booked.by_loan
        month.notes += booked.notes
    return month


def converted(case: Case) -> Measured:
    """A month with no amounts yet, and with NaN for each exchange rate that is missing."""
    table, given = case.inputs["positions"], case.parameters
    frame, currency, rates = table.frame, given.get(CURRENCY), given.get(EXCHANGE_RATES) or {}
    if currency is None:
        return Measured(case, in_one_currency(frame, given)[0], table)
    own = frame["currency"].dropna().unique().tolist() if "currency" in frame else []
    if not (missing := sorted(set(own) - {currency, *rates})):
        return Measured(case, currency, table)
    text = _("Loans in %(names)s cannot be added up in %(target)s without a rate for %(date)s.")
    cure = _("Load the rate as market data, or choose one currency.")
    no_rate = problem(
        "mixed_currencies",
        text,
        cure=ByPlace(cure, cure, paper=""),
        field=EXCHANGE_RATES.name,
        page="market",
        names=listed(missing),
        target=currency,
        date=lambda: formats.date(case.as_of),
    )
    marked = given.setting(EXCHANGE_RATES, {**rates, **dict.fromkeys(missing, np.nan)})
    return Measured(replace(case, parameters=marked), currency, table, no_rate=no_rate)


def add_expected_loss(month: Measured) -> None:
    """With the parameter set of its case, or else with the file's own PDs and LGDs."""
    if not (month.case.chosen(PARAMETER_SET) or {"pd", "lgd"} <= set(month.table.frame)):
        text = _("The file does not give each loan a PD and an LGD.")
        cure = _("Give the portfolio a parameter set, or estimate one in its month-end.")
        told = ByPlace(cure, cure, paper="")
        reason = problem("expected_loss_unknown", text, cure=told, field="pd", page="portfolio")
        return month.lacks(reason, "expected_loss")
    try:
        filled = month.case.filled(PARAMETER_SET)
        month.priced = filled.inputs["positions"]
        book = Book(filled, needs_classes=False)
    except Refusal as refusal:
        return month.lacks(refusal.problems[0], "expected_loss")
    month.amounts["expected_loss"] = book.exposure * book.pd * book.lgd
    month.notes += [each for each in book.warnings if each.code in ("zero_pds", "zero_lgds")]


def compare(month: Measured, previous: Case | None) -> None:
    """Add what happened since the previous file: write-offs, recoveries and the loans that left."""
    try:
        before = _comparable(month, previous)
    except Refusal as refusal:
        return month.lacks(refusal.problems[0], *OF_WRITE_OFFS, "recovered", *OF_MOVES)
    then, now = before.table.frame, month.table.frame
    month.matched = matched = Matched(then, now)
    month.gone = replace(before.table, frame=then.iloc[matched.left])
    month.amounts["place_before"] = np.append(matched.place, matched.left).astype(np.int32)
    opening = matched.aligned(then["exposure"].to_numpy() * before.rates, month.rates)[0]
    month.amounts["opening"] = np.where(month.amounts["place_before"] < 0, 0, opening)
    month.notes += matched.warnings()
    if records_write_offs(now):
        _add_write_offs(month, before, matched)
    else:
        month.lacks(missing_column("written_off_amount", _LACKS), *OF_WRITE_OFFS, "recovered")
    if before.no_rate:
        on_rates = [name for name in OF_MOVES if name.endswith("balance")]
        month.reasons = dict.fromkeys(on_rates, before.no_rate) | month.reasons
        if np.isnan(month.amounts.get("written_off", 0)).any():
            month.lacks(month.no_rate or before.no_rate, "written_off")


def _add_write_offs(month: Measured, before: Measured, matched: Matched) -> None:
    rates = np.append(month.rates, before.rates[matched.left])
    events = Events(matched, _factors(before), _factors(month))
    amounts = events.amount_written_off
    month.amounts["written_off"] = np.where((amounts != 0) & np.isnan(rates), np.nan, amounts)
    month.notes += events.warnings()
    then, now = before.case.as_of, month.case.as_of
    if then and now and month_number(now) - month_number(then) > 1:
        text = _("Months are missing, so write-offs and recoveries are all those since %(date)s.")
        month.notes.append(problem("missing_months", text, date=partial(formats.date, then)))
    was_written_off = written_off_whole(matched.before)
    if "recovered" not in matched.before or "recovered" not in matched.after:
        text = _("This month's file and the one before it do not both have the column %(name)s.")
        month.lacks(missing_column("recovered", text), "recovered")
    elif was_written_off.any() and was_written_off[matched.left].sum() == was_written_off.sum():
        text = _("The loans that had been written off are no longer in the file.")
        cure = _("Keep them in it, with what has been recovered of each.")
        told = ByPlace(cure, cure, paper="")
        month.lacks(problem("written_off_left", text, cure=told, field="recovered"), "recovered")
    else:
        cash = _recoveries(matched, month.notes)
        month.amounts["recovered"] = np.where(cash == 0, 0, cash * rates)


def _comparable(month: Measured, previous: Case | None) -> Measured:
    if previous is None:
        text = _("There is no earlier month to compare with.")
        cure = _("Load the previous month's file.")
        told = ByPlace(cure, cure, paper="")
        raise Refusal(problem("too_few_months", text, cure=told, page="upload"))
    require_ids(month.table)
    require_ids(previous.inputs["positions"])
    if (before := converted(previous)).currency != month.currency:
        text = _("The previous month was loaded in %(other)s, and this one in %(one)s.")
        both: dict[str, Any] = {"one": month.currency, "other": before.currency}
        raise Refusal(problem("mixed_currencies", text, field="currency", **both))
    return before


def _factors(month: Measured) -> dict[str, np.ndarray]:
    """What `Events` reads. Of a PD, it asks only whether it is that of a default."""
    frame = month.table.frame
    return {
        "balance": frame["exposure"].to_numpy(),
        "exchange_rate": np.nan_to_num(month.rates, nan=1.0),
        "pd": find_defaults(frame, month.case.parameters[DEFAULT_DAYS])[0].astype(float),
    }


def _recoveries(matched: Matched, notes: list[Problem]) -> np.ndarray:
    """The cash of the period on loans that were already written off, in their own currency."""
    cash, is_monthly = recoveries_of(matched)
    if is_monthly:
        text = _("%(name)s fell for many loans, so it was read as the month's own amount.")
        name = field_term("recovered")
        notes.append(problem("amounts_monthly", text, field=name.code, name=name))
    return cash


def add_moves(month: Measured, moves: Moves | Problem | None) -> None:
    """Add each loan's state a month ago and now, or say why they are unknown."""
    if month.matched is None or "days" not in month.amounts:
        return
    if isinstance(moves, Moves):
        places = month.amounts["place_before"]
        for name, states in ("was", moves.was), ("now", moves.now):
            month.amounts[name] = np.append(states, np.int8(NOT_OPEN))[places]
        return
    text = _("Roll rates need the days past due of the month just before.")
    cure = _("Load the previous month's file.")
    gap = problem("missing_months", text, cure=ByPlace(cure, cure, paper=""), page="upload")
    month.lacks(moves or gap, *OF_MOVES)
