"""Prepares the runs of a month-end, at the cut-off and at the dates that it compares with."""

import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal import __version__
from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.month_end import Dates, Reported
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import month_number
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.tables.definition import NONE
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Source, problem
from riskportal.common.wording import joined, listed
from riskportal.jobs.models import State
from riskportal.month_end import plan
from riskportal.month_end.joint_capital import joint_run
from riskportal.month_end.joint_provisions import choices_for, other_snapshots
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.privacy import refuse_naming
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.lapsing import may_lapse_in_runs
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs import snapshots_read
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, result_of
from riskportal.runs.sources import withdrawn_under

MONTHS_BACK = {"last_month": 1, "last_year": 12}


def _prepare(
    actor: Actor,
    model: str,
    snapshot: Snapshot,
    given: Mapping[str, Any],
    *,
    is_titled: bool = True,
) -> Run:
    """Prepare one run. A refusal names the month-end's parameters, and not the analysis's."""
    try:
        return prepare_run(
            actor=actor, analysis=ANALYSES[model], snapshot=snapshot, parameters=given
        )
    except Refusal as refusal:
        own = [(each.parameter, plan.CHOICES[key]) for key, each in plan.ASKS[model].items()]
        terms = {theirs.term: ours.term for theirs, ours in own}
        names = {theirs.name: ours.name for theirs, ours in own}
        renamed = (
            replace(each.with_terms(terms), field=names.get(each.field or "", each.field))
            for each in refusal.problems
        )
        raise type(refusal)(*(_blamed(each, model, given, is_titled) for each in renamed)) from None


def _blamed(fault: Problem, model: str, given: Mapping[str, Any], is_titled: bool) -> Problem:
    """Say which table, or else which analysis, asks for a column that the file lacks."""
    if fault.code != "missing_column":
        return fault
    about: dict[str, Any] = {
        "fault": replace(fault, source=Source()),
        "title": ANALYSES[model].title,
    }
    text = _("%(title)s: %(fault)s") if is_titled else "%(fault)s"
    asks = plan.ASKS[model]
    tables = [each for each in plan.TABLES if each.name in asks]
    named = [each for each in tables if each.name == fault.field]
    for table in named or [
        each
        for each in tables
        if (each.needed or each.name in plan.PARTS[model].needs_one_of) and fault.field not in asks
    ]:
        if name := given.get(asks[table.name].parameter.name):
            text = _("%(title)s, with %(table)s “%(name)s”: %(fault)s")
            text = text if is_titled else _("With %(table)s “%(name)s”: %(fault)s")
            about |= {"table": table, "name": partial(table.show, name)}
    return replace(fault, wordings=problem(fault.code, text, **about).wordings, names_rows=False)


def _with_set_of(run: Run, values: Mapping[str, Any]) -> dict[str, Any]:
    """Give every later run this run's version of the parameter set, whatever is saved meanwhile."""
    name = PARAMETER_SET.name
    return {**values, name: run.parameters[name] or NONE} if name in run.parameters else {**values}


def _month_before(month_end: MonthEnd, months: int) -> dict[str, int]:
    """The filter for the cut-off dates of so many months ago."""
    year, month = divmod(month_number(month_end.as_of) - months, 12)
    return {"as_of__year": year, "as_of__month": month + 1}


class Opening:
    """What a month-end's movements start from: the last earlier month, and its approved figures."""

    def __init__(self, month_end: MonthEnd) -> None:
        standing = month_end.portfolio.snapshots.standing()
        self.snapshot = standing.filter(as_of__lt=month_end.as_of.replace(day=1)).first()
        last, currency = self.snapshot, month_end.snapshot.currency
        self.approved = last and month_end.approved_on(last.as_of, currency)

    @cached_property
    def _reported(self) -> dict[str, Reported]:
        runs = _runs_of(self.approved.compared_runs) if self.approved else {}
        results = {role: result_of(run) for role, run in runs.items()}
        return {
            role: Reported(Values(runs[role].parameters), result.summary, result.tables)
            for role, result in results.items()
        }

    def parameters_of(self, model: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """The month-end's parameters for a run at the cut-off, with those that it starts from."""
        given = plan.parameters_of(model, values)
        if not (compared := ANALYSES[model].inputs_of(PreviousSnapshot)):
            return given
        given |= {each.name: self.snapshot and str(self.snapshot.pk) for each in compared}
        reported = plan.PARTS[model].from_last_report(self._reported) if self.approved else {}
        return reported | {name: value for name, value in given.items() if value is not None}


def essential_runs(actor: Actor, month_end: MonthEnd) -> dict[str, Run]:
    runs, opening = {}, Opening(month_end)
    snapshot, values = month_end.snapshot, month_end.parameters
    for model in plan.parts_at(*plan.ESSENTIAL, values=values):
        runs[model] = _prepare(actor, model, snapshot, opening.parameters_of(model, values))
        values = _with_set_of(runs[model], values)
    refuse_naming(snapshot, values)
    return runs


def as_they_stood(
    month_end: MonthEnd, values: Mapping[str, Any], as_of: datetime.date
) -> dict[str, Any]:
    """The values for an earlier date, without tables such as overlays that it did not have yet."""
    found = dict(values)
    for each in plan.TABLES:
        if plan.ASKED[each.name].may_start_later and (name := values.get(each.name)):
            try:
                saved_as(month_end.institution, each.kind, name, as_of)
            except Refusal as refusal:
                if refusal.problems[0].code == "not_in_force":
                    found[each.name] = None
    return found


def left_out(model: str, as_of: datetime.date, reasons: Sequence[Problem]) -> Problem:
    return problem(
        "part_left_out",
        _("%(title)s, %(date)s: %(reason)s"),
        field=model,
        title=ANALYSES[model].title,
        date=partial(formats.date, as_of),
        reason=joined(reasons, " "),
    )


class FurtherRuns:
    """The runs on earlier dates and on the history. A refused one is left out, with a note."""

    def __init__(self, actor: Actor, month_end: MonthEnd) -> None:
        self._actor, self._month_end, self._values = actor, month_end, month_end.parameters
        self.runs: dict[str, dict[str, Run]] = {}
        self.notes: list[Problem] = []
        self.approved: dict[str, int] = {}  # the version of each earlier report that is cited
        self._last_version = month_end.versions.filter(version=month_end.version - 1).first()
        essential = _runs_of(month_end.cited["now"])
        for run in essential.values():
            self._values = _with_set_of(run, self._values)
        opening = Opening(month_end)
        for model in plan.parts_at(Dates.COMPARED_IF_POSSIBLE, values=self._values):
            self._add("now", model, month_end.snapshot, opening.parameters_of(model, self._values))
        self._today = essential | self.runs.get("now", {})
        self._add_joint("now", self._today)
        earlier = {when: self._add_date(when, back) for when, back in MONTHS_BACK.items()}
        has = {
            Dates.WITH_AN_EARLIER_MONTH: opening.snapshot,
            Dates.WITH_LAST_YEAR: earlier["last_year"],
        }
        for model in plan.parts_at(Dates.IF_POSSIBLE, *filter(has.get, has), values=self._values):
            self._add("now", model, month_end.snapshot, opening.parameters_of(model, self._values))

    def _add(self, when: str, model: str, snapshot: Snapshot, given: Mapping[str, Any]) -> None:
        try:
            run = _prepare(self._actor, model, snapshot, given, is_titled=False)
        except Refusal as refusal:
            self.notes.append(left_out(model, snapshot.as_of, refusal.problems))
        else:
            self._keep(when, run)

    def _keep(self, when: str, run: Run) -> None:
        """For an earlier date, cite the last version's run if it is the very same."""
        last = self._last_version
        if when != "now" and last and (pk := last.cited.get(when, {}).get(run.model)):
            earlier = Run.objects.select_related("job").get(pk=pk)
            run = earlier if _would_repeat(run, earlier) else run
        self.runs.setdefault(when, {})[run.model] = run

    def _add_tried(
        self, when: str, model: str, snapshot: Snapshot, given: Mapping[str, Any]
    ) -> bool:
        """Add a run with the cut-off's breakdowns too, if that file has their columns."""
        asks = plan.ASKS[model].items()
        tried = {a.parameter.name: self._values.get(k) for k, a in asks if a.is_tried_last_month}
        if any(tried.values()):
            with suppress(Refusal):
                run = _prepare(self._actor, model, snapshot, {**given, **tried})
                self._keep(when, run)
        return model in self.runs.get(when, {})

    def _add_date(self, when: str, months: int) -> Snapshot | None:
        """Add the runs of so many months ago, and give that snapshot."""
        month_end, currency = self._month_end, self._month_end.snapshot.currency
        within = _month_before(month_end, months)
        if (snapshot := month_end.portfolio.snapshots.standing().filter(**within).first()) is None:
            text = _("There is no snapshot of %(month)s to compare with.")
            first = datetime.date(within["as_of__year"], within["as_of__month"], 1)
            self.notes.append(problem("no_snapshot", text, month=partial(formats.month, first)))
        elif approved := month_end.approved_on(snapshot.as_of, currency):
            self._cite(when, approved, snapshot)
        else:
            values = as_they_stood(month_end, self._values, snapshot.as_of)
            compared = plan.parts_at(*plan.COMPARED, values=self._values)
            for model in (each for each in compared if each in self._today):
                given = plan.parameters_of(model, values, when)
                given |= {CURRENCY.name: currency} if ANALYSES[model].takes(CURRENCY.name) else {}
                if when != "last_month" or not self._add_tried(when, model, snapshot, given):
                    self._add(when, model, snapshot, given)
            self._add_joint(when, self.runs.get(when, {}))
        self._note_withdrawn(within)
        return snapshot

    def _note_withdrawn(self, within: Mapping[str, int]) -> None:
        """Say so if that month's approved report is not compared with, for a withdrawn source."""
        approved = self._month_end.portfolio.month_ends.filter(status=MonthEndState.APPROVED)
        if (last := approved.filter(**within).first()) and withdrawn_under(
            last.compared_runs.values()
        ):
            text = _(
                "The report approved for %(date)s rests on a file that was withdrawn since. "
                "This report does not use its figures."
            )
            self.notes.append(
                problem("source_withdrawn", text, date=partial(formats.date, last.as_of))
            )

    def _cite(self, when: str, approved: MonthEnd, snapshot: Snapshot) -> None:
        """Cite an approved report's own runs, so that two reports never disagree."""
        self.runs[when], self.approved[when] = _runs_of(approved.compared_runs), approved.version
        date = partial(formats.date, snapshot.as_of)
        others = {
            key: plan.CHOICES[key]
            for model, run in self.runs[when].items()
            for key, each in plan.ASKS.get(model, {}).items()
            if each.is_method and run.parameters.get(each.parameter.name) != self._values.get(key)
        }
        if others:
            text = _("The report of %(date)s used another %(names)s, so not all figures compare.")
            self.notes.append(
                problem("other_method", text, date=date, names=listed(others.values()))
            )
        if approved.snapshot_id != snapshot.pk:
            text = _(
                "The file of %(date)s was corrected after its report was approved. The key "
                "figures are as approved, and the month-by-month figures as corrected."
            )
            self.notes.append(problem("corrected_since", text, date=date))

    def _add_joint(self, when: str, runs: Mapping[str, Run]) -> None:
        """Add the run on all the portfolios that share own funds, which give a ratio only so."""
        if (own := runs.get(plan.WITH_OWN_FUNDS)) is None:
            return
        stated = plan.parameters_of(own.model, self._values, when)[EXCHANGE_RATES.name]
        try:
            run = joint_run(self._actor, own, has_stated_rates=bool(stated))
        except Refusal as refusal:
            text = _("There is no capital ratio for %(date)s. %(reason)s")
            date, reason = partial(formats.date, own.as_of), joined(refusal.problems, " ")
            self.notes.append(problem("no_ratio", text, field=when, date=date, reason=reason))
        else:
            if run:
                self.runs.setdefault(when, {})[plan.JOINT] = run
                self._add_others_provisions(when, {**runs, plan.JOINT: run})

    def _add_others_provisions(self, when: str, runs: Mapping[str, Run]) -> None:
        """Add those of the other portfolios in the ratio, whose shortfall comes off it too."""
        for role, snapshot in other_snapshots(runs).items():
            try:
                if given := choices_for(snapshot):
                    self.runs[when][role] = _prepare(
                        self._actor, PROVISIONS.name, snapshot, given, is_titled=False
                    )
            except Refusal as refusal:
                named = [each.about(portfolio=snapshot.portfolio.name) for each in refusal.problems]
                self.notes.append(left_out(PROVISIONS.name, snapshot.as_of, named))


def _would_repeat(new: Run, earlier: Run) -> bool:
    """Whether a prepared run could only give an earlier one's result."""
    if earlier.job.state != State.SUCCEEDED or not earlier.outline:
        return False
    inputs = ("snapshot_id", "as_of", "parameters", "settings", "frozen_inputs")
    warnings = (each for snapshot in snapshots_read(new) for each in snapshot.stored_warnings)
    return (
        earlier.outline.version == __version__
        and all(getattr(new, name) == getattr(earlier, name) for name in inputs)
        and not withdrawn_under([earlier.pk])
        and not any(map(may_lapse_in_runs, warnings))
    )


def _runs_of(ids: Mapping[str, str]) -> dict[str, Run]:
    return {role: Run.objects.get(pk=pk) for role, pk in ids.items()}
