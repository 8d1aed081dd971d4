"""Measures a bond book in memory, with the analyses and the choices of its month-end."""

import copy
import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.bond_book.analysis import BOND_BOOK
from riskportal.analyses.bond_book.board import AT_RISK, issuer_rows
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, distinct, problem
from riskportal.common.wording import joined
from riskportal.intake import Table
from riskportal.limits import judging
from riskportal.limits.measuring import measure_book
from riskportal.market.reading import latest_quote_date
from riskportal.month_end import plan
from riskportal.month_end.carrying import Start
from riskportal.month_end.joint_capital import joint_request
from riskportal.month_end.limits import computed_from
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.snapshots import totals_of
from riskportal.runs.models import Run
from riskportal.runs.services import run_in_memory
from riskportal.treasury.limits import paired
from riskportal.treasury.models import FORMAT_VERSION, Proposal
from riskportal.treasury.trades import Traded

_STAND_INS = set(plan.STAND_INS.values())
Progress = Callable[[float], None]


def holding(snapshot: Snapshot, table: Table) -> Snapshot:
    """A copy of the snapshot that has these positions. It is never saved."""
    changed = copy.copy(snapshot)
    changed.totals, changed.columns = totals_of(table), table.columns
    vars(changed)["load"] = lambda *wanted, **named: table
    return changed


def choices_of(snapshot: Snapshot) -> Row:
    """What a month-end of this snapshot would start from."""
    asked = {each.name for each in plan.parameters_for(BookKind.BONDS)}
    carried = Start(snapshot.portfolio, snapshot.as_of).parameters
    given = {name: value for name, value in carried.items() if name in asked}
    return parse_parameters(plan.PARAMETERS, given | {plan.BOOK.name: BookKind.BONDS.value})


def priced_on(snapshot: Snapshot) -> datetime.date:
    """The day whose PDs a trade meets: that of the last quotes, unless a later file was loaded."""
    if snapshot.portfolio.snapshots.standing().filter(as_of__gt=snapshot.as_of).exists():
        return snapshot.as_of
    latest = latest_quote_date(snapshot.institution) or snapshot.as_of
    return max(snapshot.as_of, min(latest, timezone.localdate()))


@dataclass
class Measured:
    """A book's finished runs, none of them saved, and why any is missing. Both are by role."""

    snapshot: Snapshot
    runs: dict[str, Run] = field(default_factory=dict)
    refusals: dict[str, tuple[Problem, ...]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        values: Row,
        day: datetime.date,
        progress: Progress,
        with_ratio: bool,
    ) -> "Measured":
        book, actor = cls(snapshot), Actor.system(snapshot.institution)
        parts = plan.parts_at(*plan.COMPARED, values=values)
        models = [each for each in parts if plan.PARTS[each].key_figures or each in _STAND_INS]
        for at, model in enumerate(models):
            progress(at / len(models))
            try:
                # As at an earlier date, a part gives its figures and not how they moved.
                given = plan.parameters_of(model, values) | dict(plan.PARTS[model].at_earlier_dates)
                given |= book._repricing(model, given, day)
                book.runs[model] = run_in_memory(actor, ANALYSES[model], [snapshot], given)
            except Refusal as refusal:
                book.refusals[model] = refusal.problems
        if with_ratio and (own := book.runs.get(plan.WITH_OWN_FUNDS)):
            try:
                if asked := joint_request(own, has_stated_rates=bool(values[EXCHANGE_RATES.name])):
                    book.runs[plan.JOINT] = run_in_memory(actor, own.analysis, *asked)
            except Refusal as refusal:
                book.refusals[plan.JOINT] = refusal.problems
        return book

    def _repricing(self, model: str, given: Row, day: datetime.date) -> Row:
        """The parameters that take a later day's PDs. Own funds and exchange rates stay."""
        if model == plan.WITH_OWN_FUNDS or not ANALYSES[model].reads_prices(given):
            return {}
        face = self.runs.get(BOND_BOOK.name)
        rates = {EXCHANGE_RATES.name: face.parameters[EXCHANGE_RATES.name]} if face else {}
        return {AS_OF.name: day.isoformat(), **rates} if day > self.snapshot.as_of else {}

    def figures(self, values: Row) -> dict[str, float | None]:
        known = computed_from(self.runs, values).figures
        return {k: known[k].value for k, (_model, e) in plan.KEY_FIGURES.items() if not e.corrects}

    def footnotes(self) -> list[Problem]:
        """What the figures mean, as under a report's."""
        parts = ((part, self.runs.get(model)) for model, part in plan.PARTS.items())
        notes = [
            problem("footnote", "%(text)s", text=partial(part.footnote, Values(run.parameters)))
            for part, run in parts
            if run and part.footnote
        ]
        own = self.snapshot.as_of
        if (day := max((run.as_of for run in self.runs.values()), default=own)) > own:
            text = _(
                "Expected loss and VaR take the market data of %(latest)s. Prices, exchange rates "
                "and capital are those of %(date)s."
            )
            latest, date = (partial(formats.date, each) for each in (day, own))
            notes.insert(0, problem("priced_later", text, latest=latest, date=date))
        return notes

    def limits(self, values: Row) -> list[judging.Measured]:
        """Today's limits, which are those that a trade must keep."""
        figures, own = computed_from(self.runs, values).figures, self.snapshot
        return measure_book(own, own.load(), figures, as_of=max(own.as_of, timezone.localdate()))

    def tables(self) -> dict[str, list[Row]]:
        book, risk = (self.runs.get(name) for name in (BOND_BOOK.name, AT_RISK))
        if not (book and book.result):
            return {}
        own = {key: book.result.tables[key] for key in ("by_rating", "by_maturity")}
        return own | {"by_issuer": issuer_rows(book.result, risk.result if risk else None)}

    def gaps(self) -> Iterator[Problem]:
        """Say once what each fault keeps from being measured."""
        faults = distinct(each for own in self.refusals.values() for each in own)
        for fault in faults:
            roles = [r for r, own in self.refusals.items() if fault.fact in [e.fact for e in own]]
            titles = [_("Capital ratio") if r == plan.JOINT else ANALYSES[r].title for r in roles]
            text = _("%(title)s: %(fault)s")
            about: Row = {"field": roles[0], "page": fault.page}
            yield problem(fault.code, text, title=joined(titles), fault=fault, **about)

    def warnings(self) -> list[Problem]:
        results = (run.result for role, run in self.runs.items() if role != plan.JOINT)
        every = (note for each in results if each for note in (*each.exclusions, *each.warnings))
        return distinct(each for each in every if not each.is_routine)


def outcome_of(proposal: Proposal, progress: Progress) -> Row:
    """The book before and after, on the same market data, choices and seed.

    Raises a Refusal if a trade stops an analysis that works without it.
    """
    snapshot, has_trades = proposal.snapshot, proposal.has_trades
    values, held, part = choices_of(snapshot), snapshot.load(), 0.5 if has_trades else 1
    day = priced_on(snapshot) if has_trades else snapshot.as_of
    measure = partial(Measured.of, values=values, day=day, with_ratio=has_trades)
    before = measure(holding(snapshot, held), progress=lambda d: progress(part * d))
    sides, notes = {"before": before}, before.warnings()
    limits: list[Row] = []
    if has_trades:
        traded = Traded(held, snapshot.currency, proposal.buy, proposal.sell)
        changed = holding(snapshot, traded.table)
        sides["after"] = after = measure(changed, progress=lambda d: progress((1 + d) / 2))
        new = (e for role, own in after.refusals.items() if role in before.runs for e in own)
        if faults := distinct(new):
            raise Refusal(*(each for fault in faults for each in traded.blamed(fault)))
        issuers = {row["issuer"] for e in sides.values() for row in e.tables().get("by_issuer", [])}
        limits = paired(before.limits(values), after.limits(values), issuers)
        notes = [each for note in after.warnings() for each in traded.blamed(note)]
    return {
        "format_version": FORMAT_VERSION,
        "currency": snapshot.currency,
        "market_date": day.isoformat(),
        **{name: {"figures": e.figures(values), **e.tables()} for name, e in sides.items()},
        "limits": limits,
        "footnotes": [each.to_stored() for each in before.footnotes()],
        "gaps": [each.to_stored() for each in before.gaps()],
        "warnings": [each.to_stored() for each in notes],
    }
