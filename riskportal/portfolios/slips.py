"""The slips that a loan file's date and contents suggest. A preview asks; other doors warn."""

import datetime
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_terms import MOST_BONDS
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import Phrase, listed, quoted
from riskportal.infra import storage
from riskportal.intake.layout.file_dates import date_in_name
from riskportal.intake.layout.header_names import header_key
from riskportal.portfolios.comparing import Comparison, Neighbour
from riskportal.portfolios.models import Snapshot

ABOUT_THE_DATE = ("future_date", "past_date", "date_in_name", "other_cut_off", "same_file")
FEW_LOANS, FEW_BONDS = 30, 300  # in a smaller book, a few deals move every figure
_EXPORTED_WITHIN = 20  # days after the cut-off, which a file's name may carry instead
_MONTH, _YEAR = 30.4, 365.25


class Limits(NamedTuple):
    """How many times larger or smaller a figure may be, and the least share of loans in common."""

    rows: float
    balance: float
    in_common: float


_CORRECTION, _SMALL_CORRECTION = Limits(1.1, 1.1, 0.8), Limits(1.9, 2, 0.5)
_ONE_MONTH, _SMALL_MONTH = Limits(1.25, 1.25, 0.5), Limits(3, 5, 0.01)
_WIDEST = Limits(10, 20, 0)


@dataclass(frozen=True)
class Slip:
    """A possible slip. `lasts` says how long its warning holds, as `lapsing` reads it."""

    problem: Problem
    other: Snapshot | None = None
    lasts: dict[str, Any] = field(default_factory=dict)
    asks: bool = True

    def to_stored(self, reading: object = "") -> dict[str, Any]:
        """Its `question` names it within one reading, so an answer serves for nothing else."""
        about = f"{reading} {self.problem.fact} {self.other.pk if self.other else ''}"
        question = hashlib.sha256(about.encode()).hexdigest()[:16] if self.asks else ""
        return self.problem.to_stored() | {"lasts": self.lasts, "question": question}


def find_slips(
    comparison: Comparison, *, uploaded_at: datetime.datetime | None = None, completes: bool = False
) -> list[Slip]:
    """What is doubtful about a file. One that `completes` a snapshot is meant to replace it."""
    draft = comparison.draft
    slips = [*_future(draft), *_named_date(draft), *_past(comparison), *_bond_prices(draft)]
    twins = comparison.twins()
    if completes:
        twins = [each for each in twins if not comparison.is_same_place(each)]
    slips += _repeats(comparison, twins)
    for each in comparison.neighbours:
        if each.relation == "replaces" and completes:
            continue
        slips += [*_changes(draft, each), *_columns_lost(draft, each)]
        if each.relation == "replaces" and uploaded_at and each.snapshot.created_at > uploaded_at:
            slips.append(_loaded_meanwhile(each.snapshot))
    return slips


def as_answered(stored: dict[str, Any]) -> dict[str, Any]:
    """A slip's warning once a person has said that the file is right: a note, and no alarm."""
    if not stored["question"] or stored["code"] in ("future_date", "same_file"):
        return stored
    text = _("%(doubt)s This was confirmed when the file was loaded.")
    doubt = Problem.from_stored(stored)
    note = problem(doubt.code, text, field=doubt.field, severity=Severity.INFO, doubt=doubt)
    return stored | note.to_stored()


def _day(day: datetime.date) -> Any:
    return partial(formats.date, day)


def _future(draft: Snapshot) -> Iterator[Slip]:
    if draft.as_of <= (today := timezone.localdate()):
        return
    dates = {"date": _day(draft.as_of), "today": _day(today)}
    text = _("The cut-off date, %(date)s, is in the future.")
    found = problem("future_date", text, field="as_of", **dates)
    yield Slip(found, lasts={"before": draft.as_of.isoformat()})
    text = _("The file was loaded on %(today)s, before its cut-off date of %(date)s.")
    found = problem("loaded_before_cut_off", text, field="as_of", **dates)
    yield Slip(found, lasts={"from": draft.as_of.isoformat()}, asks=False)


def _name_agrees(draft: Snapshot) -> bool | None:
    if (found := date_in_name(draft.file_name)) is None:
        return None
    named, is_exact = found
    days_later = (named - draft.as_of).days
    if is_exact:
        return -3 <= days_later <= _EXPORTED_WITHIN  # the last working day stands for the month's
    return (named.year, named.month) == (draft.as_of.year, draft.as_of.month) or days_later == -1


def _named_date(draft: Snapshot) -> Iterator[Slip]:
    # A column of cut-off dates has been checked already, and outweighs a name.
    if _name_agrees(draft) is False and "date" not in draft.columns:
        named, is_exact = date_in_name(draft.file_name) or (draft.as_of, True)
        text = _("The file's name says %(named)s, but its cut-off date is %(date)s.")
        written = partial(formats.date if is_exact else formats.month, named)
        dates = {"named": written, "date": _day(draft.as_of)}
        yield Slip(problem("date_in_name", text, field="as_of", **dates))


def _past(comparison: Comparison) -> Iterator[Slip]:
    """Doubt a date that the loans themselves show to be too early."""
    draft, day = comparison.draft, _day(comparison.draft.as_of)
    later = comparison.originated_after(draft.as_of + datetime.timedelta(days=_EXPORTED_WITHIN))
    if later > 1 and later >= 0.02 * draft.rows_used:
        text = _("%(count)s loans were granted after the cut-off date, %(date)s.")
        yield Slip(problem("past_date", text, field="as_of", count=later, date=day))
        return
    latest = comparison.latest
    if not latest or _name_agrees(draft) is not None or {"date", "issuer"} & set(draft.columns):
        return
    behind = (latest.as_of - draft.as_of).days
    years = round(behind / _YEAR)
    if years < 1 or not -5 <= years * _YEAR - behind <= 2 * _MONTH + 5:
        return
    likeness = comparison.beside("latest", latest).likeness
    others = [each.likeness for each in comparison.neighbours if each.snapshot != latest]
    if likeness >= 0.6 and likeness > max(others, default=0):
        text = _(
            "The cut-off date is %(date)s, but the loans are much the same as those of %(latest)s. "
            "The year may be wrong."
        )
        found = problem("past_date", text, field="as_of", date=day, latest=_day(latest.as_of))
        yield Slip(found, latest, {"while_standing": str(latest.pk)})


def _bond_prices(draft: Snapshot) -> Iterator[Slip]:
    if {"price", "yield"} <= set(draft.columns) and draft.rows_used <= MOST_BONDS:
        frame = storage.fetch_frame(draft.positions_path, draft.positions_hash)
        if found := BondBook(frame, draft.as_of).disagreement():
            yield Slip(found, lasts={"for_runs": False})  # a valuation says it itself


def _is_small(snapshot: Snapshot, rows: int) -> bool:
    return rows < (FEW_BONDS if "issuer" in snapshot.columns else FEW_LOANS)


def _repeats(comparison: Comparison, twins: list[Snapshot]) -> Iterator[Slip]:
    draft, told = comparison.draft, set()
    for twin in twins:
        is_same_file, asks = twin.source_hash == draft.source_hash, True
        lasts: dict[str, Any] = {"while_current": str(twin.pk)}
        if comparison.is_same_place(twin):
            kind = "version"
            text = _("These same rows are already version %(version)s of %(date)s.")
            lasts = {"while_standing": str(twin.pk), "for_runs": False}
        elif twin.portfolio_id != draft.portfolio_id:
            kind = "portfolio"
            text = _("These same rows were loaded in the portfolio “%(name)s”, for %(date)s.")
        else:
            kind, text = "date", _("These same rows were loaded for %(date)s.")
            if is_same_file:
                text = _("This same file was loaded for %(date)s. Check that it is the right one.")
            asks = "issuer" not in draft.columns  # bond holdings may rightly stand still
        if kind not in told and (asks or is_same_file):
            told.add(kind)
            about = {"date": _day(twin.as_of), "version": twin.version, "name": twin.portfolio.name}
            yield Slip(problem("same_file", text, **about), twin, lasts, asks)


def _columns_lost(draft: Snapshot, neighbour: Neighbour) -> Iterator[Slip]:
    """Without a kept column, its hotspots and alerts end as if the trouble had."""
    other = neighbour.snapshot
    read = {*map(header_key, (*draft.options.get("keep", ()), *draft.columns.values()))}
    lost = [each for each in other.options.get("keep", ()) if header_key(each) not in read]
    if not lost or neighbour.relation == "next":
        return
    text = _(
        "The file of %(date)s (v%(version)s) kept columns that this one does not: %(names)s. "
        "Hotspots, alerts and limits by those columns cannot be worked out without them."
    )
    about = {"date": _day(other.as_of), "version": other.version, "names": quoted(lost)}
    found = problem("columns_not_kept", text, field="keep", **about)
    lasts = {"while_standing": str(other.pk), "for_runs": False}
    yield Slip(found, other, lasts, asks=neighbour.relation == "replaces")


def _loaded_meanwhile(other: Snapshot) -> Slip:
    text = _("Version %(version)s of this date was loaded after this file was uploaded.")
    found = problem("loaded_meanwhile", text, version=other.version)
    return Slip(found, other, {"while_standing": str(other.pk), "for_runs": False})


def _limits(draft: Snapshot, other: Snapshot, rows: int) -> Limits:
    is_small = _is_small(other, rows)
    if other.as_of == draft.as_of:
        return _SMALL_CORRECTION if rows < FEW_LOANS else _CORRECTION
    months = max(1, round(abs((draft.as_of - other.as_of).days) / _MONTH))
    usual = _SMALL_MONTH if is_small else _ONE_MONTH
    widened = min(months, 24)
    return Limits(
        min(usual.rows**widened, _WIDEST.rows),
        min(usual.balance**widened, _WIDEST.balance),
        usual.in_common**months if months <= 6 else _WIDEST.in_common,
    )


def _is_far(now: float, before: float, rejected: float, limit: float) -> bool:
    """Whether a figure is far from the earlier one, with or without that one's rejected rows."""
    return now * limit < before or now > (before + rejected) * limit


def _changes(draft: Snapshot, neighbour: Neighbour) -> Iterator[Slip]:
    other = neighbour.snapshot
    limits = _limits(draft, other, max(draft.rows_used, other.rows_used))
    moves = []
    bad = sum(line["rows_rejected"] - line["rows_excluded"] for line in other.reconciliation)
    # One or two loans more or fewer are no large change, however few there were.
    if abs(draft.rows_used - other.rows_used) > 2 and _is_far(
        draft.rows_used, other.rows_used, bad, limits.rows
    ):
        counts = {"now": draft.rows_used, "before": other.rows_used}
        moves.append(Phrase(_("the rows number %(now)s against %(before)s"), counts))
    moves += _balance_moves(draft, other)
    fewer = min(draft.rows_used, other.rows_used)
    if neighbour.kept is not None and fewer > 2 and neighbour.kept < limits.in_common * fewer:
        text = _("the identifiers in common number %(kept)s of %(rows)s")
        moves.append(Phrase(text, {"kept": neighbour.kept, "rows": draft.rows_used}))
    if not moves:
        return
    if neighbour.relation == "replaces":
        text = _("This file differs greatly from version %(version)s of its date: %(moves)s.")
        lasts: dict[str, str | bool] = {"while_standing": str(other.pk)}
    else:
        text = _("This file differs greatly from that of %(date)s: %(moves)s.")
        lasts = {"while_current": str(other.pk), "or_alike": True}
    about = {"version": other.version, "date": _day(other.as_of), "moves": listed(moves)}
    yield Slip(problem("large_change", text, **about), other, lasts)


def _balance_moves(draft: Snapshot, other: Snapshot) -> Iterator[Phrase]:
    mine, theirs = ({line["currency"]: line for line in each.totals} for each in (draft, other))
    rejected = {line["currency"]: line for line in other.reconciliation}
    nothing = {"rows": 0, "exposure": 0.0}
    for currency in sorted({*mine, *theirs}):
        now, before = mine.get(currency, nothing), theirs.get(currency, nothing)
        rows, most = max(now["rows"], before["rows"]), max(draft.rows_used, other.rows_used)
        if nothing in (now, before) and rows < FEW_LOANS and 2 * rows <= most:
            continue  # the first or the last few deals in a currency
        line = rejected.get(currency, {})
        bad = max(0, (line.get("balance_rejected") or 0) - (line.get("balance_excluded") or 0))
        limit = _limits(draft, other, rows).balance
        if _is_far(now["exposure"], before["exposure"], bad, limit):
            amounts = {
                "now": partial(formats.amount, now["exposure"]),
                "before": partial(formats.amount, before["exposure"]),
            }
            text = _("the balance in %(currency)s is %(now)s against %(before)s")
            yield Phrase(text, {"currency": currency, **amounts})
