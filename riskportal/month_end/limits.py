"""The month-end's side of limits: the versions that it uses, and what it measures.

Its parameters `max_par30` and the like are the red levels of limits on the whole book. Giving one
sets that limit from the cut-off date, and a null withdraws one that was set so.
"""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.blocks import Block
from riskportal.analyses.core.findings import Finding
from riskportal.analyses.estimating.write_offs import on_year
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.jobs import ledger
from riskportal.limits import reporting, services
from riskportal.limits.concentration import Holdings
from riskportal.limits.judging import Levels, Measured, Status
from riskportal.limits.measuring import (
    Book,
    Computed,
    Figure,
    figures_in,
    levels_in_force,
    levels_of,
    limits_of,
    national_minimums,
    nothing_to_divide_by,
)
from riskportal.limits.models import LimitVersion
from riskportal.limits.subjects import OF_THE_YEAR, OWN_FUNDS, Subject
from riskportal.month_end import plan
from riskportal.month_end.joint_provisions import summaries_of
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run
from riskportal.runs.sources import withdrawn_under

FORMAT_VERSION = 1
# By the name of a parameter, what its limit is on.
SUBJECTS = {
    each.limit.name: Subject(key, is_ceiling=each.limit.is_ceiling)
    for key, (_model, each) in plan.KEY_FIGURES.items()
    if each.limit and not each.corrects
}
NAMES = {subject: name for name, subject in SUBJECTS.items()}


def prepare(month_end: MonthEnd, given: Mapping[str, Any]) -> None:
    """Note which limits a request sets, and refuse now what saving them would refuse."""
    stated = {name: month_end.parameters[name] for name in SUBJECTS if name in given}
    is_earliest = not month_end.portfolio.month_ends.filter(as_of__lte=month_end.as_of).exists()
    for limit in limits_of(month_end.portfolio):
        if (name := NAMES.get(limit.subject)) is None:
            continue
        first = min(limit.versions.all(), key=lambda v: (v.date, -v.version), default=None)
        # As its other parameters, a month-end before all the others starts from the next one's.
        if is_earliest and first and first.is_from_month_end and first.date > month_end.as_of:
            stated.setdefault(name, first.red)
        if (held := limit.in_force(month_end.as_of)) and stated.get(name) is not None:
            try:
                services.checked_levels(limit.subject, held.amber, stated[name])
            except Refusal as refusal:
                raise Refusal(*(replace(each, field=name) for each in refusal.problems)) from None
    month_end.limits = {"stated": stated}


def record(actor: Actor, month_end: MonthEnd) -> None:
    """Save the limits that were given as parameters, and record the versions now in force."""
    for name, red in (month_end.limits or {}).get("stated", {}).items():
        _set(actor, month_end, SUBJECTS[name], red)
    held = [v for each in limits_of(month_end.portfolio) if (v := each.in_force(month_end.as_of))]
    red_of = {each.limit.subject: each.red for each in held}
    month_end.parameters |= {name: red_of.get(subject) for name, subject in SUBJECTS.items()}
    month_end.limits = {"format_version": FORMAT_VERSION, "versions": [str(v.pk) for v in held]}


def _set(actor: Actor, month_end: MonthEnd, subject: Subject, red: float | None) -> None:
    """Set a red level for this month-end and the next ones, but not for any later one that ran."""
    portfolio, as_of = month_end.portfolio, month_end.as_of
    limit = services.find_limit(portfolio, subject)
    held = limit.in_force(as_of) if limit else None
    if red == (held.red if held else None):
        return
    if held and not held.is_from_month_end:
        month_end.stored_notes += [_on_overriding(held, red).to_stored()]
        if red is None:  # a program may send a null for each limit that it does not know of
            return
    limit = limit or services.create_limit(actor, portfolio, subject)
    later = portfolio.month_ends.filter(as_of__gt=as_of).values_list("as_of", flat=True).last()
    after = limit.in_force(later) if later else None

    def save(date: datetime.date, like: LimitVersion | None, red: float | None) -> None:
        about: dict[str, Any] = {"actor": actor, "limit": limit, "date": date}
        about |= {"reason": gettext("Set in the month-end"), "is_from_month_end": True}
        if red is not None:
            about |= {"amber": like.amber, "owner": like.owner} if like else {}
            services.change_limit(**about, red=red)
        elif limit.in_force(date):
            services.withdraw_limit(**about)

    save(as_of, held, red)
    if later:
        save(later, after, after.red if after else None)


def _on_overriding(held: LimitVersion, red: float | None) -> Problem:
    """Say that a parameter met a limit that somebody had set on its own."""
    subject = held.limit.subject
    code, text = (
        "limit_replaced",
        _("This month-end changed the limit on %(title)s from %(old)s to %(new)s."),
    )
    if red is None:
        code = "limit_kept"
        text = _(
            "The limit of %(old)s on %(title)s still holds, though this month-end left it blank. "
            "To end it, withdraw it among the portfolio's limits."
        )
    old, new = (partial(subject.plain_level, each) for each in (held.red, red))
    return problem(code, text, field=NAMES[subject], title=lambda: subject.title, old=old, new=new)


def levels_used(month_end: MonthEnd) -> list[Levels]:
    """The limits that it is judged by. One of release 0.1.0 has them in its parameters alone."""
    if month_end.limits is None:
        stated = ((name, month_end.parameters.get(name)) for name in SUBJECTS)
        return [Levels(name, SUBJECTS[name], red) for name, red in stated if red is not None]
    used = LimitVersion.objects.filter(pk__in=month_end.limits["versions"])
    return [levels_of(each) for each in used.select_related("limit").order_by("limit__created_at")]


def changed_limits(month_end: MonthEnd) -> Iterator[str]:
    """Name the limits whose levels, or whose files of other portfolios, are others now."""
    now = levels_in_force(limits_of(month_end.portfolio), month_end.as_of)
    levels = [{e.subject: (e.amber, e.red) for e in of} for of in (levels_used(month_end), now)]
    changed = [each for each in levels[0] | levels[1] if levels[0].get(each) != levels[1].get(each)]
    if (files := (month_end.limits or {}).get("shared_files")) is not None:
        has_moved = files != Holdings(month_end.snapshot).shared_files
        changed += [each for each in levels[0] if has_moved and each.basis == OWN_FUNDS]
    return (f"{gettext('Limit')} ({each.title})" for each in changed)


def computed_of(month_end: MonthEnd) -> Computed:
    """Every key figure at its cut-off, with the reason for each that it lacks."""
    cited = month_end.cited["now"]
    finished = Run.objects.filter(pk__in=cited.values(), stored_result__isnull=False)
    by_id = {str(run.pk): run for run in finished.defer("stored_tables")}
    runs = {role: by_id[pk] for role, pk in cited.items() if pk in by_id}
    return computed_from(runs, month_end.parameters)


def computed_from(runs: Mapping[str, Run], parameters: Mapping[str, Any]) -> Computed:
    """The same from finished runs by role, which need not be saved."""
    summaries = summaries_of(runs)
    own = joint = figures_in(summaries)
    if plan.JOINT in runs:
        joint = figures_in(summaries | {plan.WITH_OWN_FUNDS: summaries[plan.JOINT]})
    figures, sources = dict[str, Figure](), dict[str, Run]()
    for key, (model, each) in plan.KEY_FIGURES.items():
        role = plan.JOINT if each.needs_own_funds else plan.STAND_INS.get(key, model)
        run = runs.get(role, runs.get(model))
        figure = (joint if each.needs_own_funds else own).get(key)
        if run is None or figure is None:
            figures[key] = Figure(None, note=_why_unknown(key, run))
        else:
            default = each.limit and not each.corrects and each.limit.default
            minimum = run.parameters[default.name] if default else None
            note = next(on_year(run.summary or {}), None) if key in OF_THE_YEAR else None
            currency = run.parameters["currency"]
            figures[key] = figure._replace(currency=currency, minimum=minimum, note=note)
        sources |= {key: run} if run else {}
    for key, (_model, each) in plan.KEY_FIGURES.items():
        # A limit on the capital ratio holds for that ratio net of missing provisions too.
        if each.corrects and each.limit and (value := figures[key].value) is not None:
            plain = figures[other := each.corrects[0]]
            if value != plain.value:
                text = _(
                    "The capital ratio is %(booked)s as booked, and %(net)s once the missing "
                    "provisions are made."
                )
                booked, net = (partial(formats.percent, one) for one in (plain.value, value))
                note = problem("corrected", text, booked=booked, net=net)
                figures[other] = plain._replace(value=value, note=note)
    return Computed(figures, sources, parameters.get(EXCHANGE_RATES.name) or {})


def _why_unknown(key: str, run: Run | None) -> Problem:
    model, declared = plan.KEY_FIGURES[key]
    about = {"title": ANALYSES[model].title}
    if run is None:
        text = _(
            "The month-end has no section “%(title)s”. Give it what that needs, and run it again."
        )
        return problem("part_left_out", text, **about)  # type: ignore[arg-type]
    summary = run.summary or {}
    if declared.needs_own_funds and not summary.get("own_funds"):
        text = _(
            "It needs the own funds of this date, and a file of each portfolio that they stand "
            "behind. Then run the month-end again."
        )
        return problem("no_own_funds", text, page="settings")
    if declared.ratio and summary.get(declared.ratio[1]) == 0:
        return nothing_to_divide_by()
    if declared.corrects or (declared.ratio and "booked" in declared.ratio):
        text = _("It needs the provisions booked. Give them, and run the month-end again.")
        return problem("no_booked", text)
    text = _("The section “%(title)s” of the month-end could not give it. Read its warnings.")
    return problem("figure_unknown", text, **about)  # type: ignore[arg-type]


def measure(month_end: MonthEnd) -> None:
    """Measure its limits once its runs have ended. What it keeps names no borrower."""
    measured = _measure(month_end)
    if month_end.limits is not None:  # unless it was started before an upgrade
        month_end.limits["measured"] = measured
        month_end.limits["relaxed"] = [each.to_stored() for each in _relaxed(month_end, measured)]
        if any(each.subject.basis == OWN_FUNDS for each in levels_used(month_end)):
            month_end.limits["shared_files"] = Holdings(month_end.snapshot).shared_files
    if measured:  # its figures now stand for that date in the breaches too
        ledger.record_event(services.LIMITS_CHANGED, month_end.portfolio)


def _measure(month_end: MonthEnd) -> list[dict[str, Any]]:
    levels, computed = levels_used(month_end), computed_of(month_end)
    book = Book(month_end.snapshot, [*levels, *national_minimums(levels, computed)], computed)
    return [book.for_a_report(each).to_stored() for each in book.measure_all()]


def _relaxed(month_end: MonthEnd, measured: list[dict[str, Any]]) -> Iterator[Measured]:
    """The limits of the last approved report that this date would break, and now does not.

    With no approved report, they are those of this date's first draft.
    """
    others = month_end.portfolio.month_ends.filter(as_of__lte=month_end.as_of)
    drafts = others.filter(as_of=month_end.as_of, status=MonthEndState.DRAFT)
    if (base := others.filter(status=MonthEndState.APPROVED).first() or drafts.last()) is None:
        return
    former = levels_used(base)
    reds = [{e.subject: e.red for e in each} for each in (former, levels_used(month_end))]
    if reds[0] == reds[1]:
        return
    now = map(Measured.from_stored, measured)
    # A group that was given a limit of its own is still in breach if it breaks that one.
    broken = {replace(each.subject, group="") for each in now if each.status == Status.RED}
    book = Book(month_end.snapshot, former, computed_of(month_end))
    for each in book.measure_all():
        if each.status == Status.RED and replace(each.subject, group="") not in broken:
            yield book.for_a_report(each)


def relaxed_findings(month_end: MonthEnd) -> Iterator[Finding]:
    stored = (month_end.limits or {}).get("relaxed", [])
    return (reporting.relaxed(Measured.from_stored(each)) for each in stored)


def frozen(month_end: MonthEnd) -> list[dict[str, Any]]:
    """What it measured, as JSON for a report's edition."""
    if month_end.limits is None:  # of release 0.1.0, whose limits were all on its key figures
        return _measure(month_end)
    return list(month_end.limits.get("measured", []))


def measured_in(month_end: MonthEnd) -> list[Measured]:
    return [Measured.from_stored(each) for each in frozen(month_end)]


def findings(stored: list[dict[str, Any]]) -> Iterator[Finding]:
    return reporting.findings(list(map(Measured.from_stored, stored)))


def blocks(stored: list[dict[str, Any]]) -> Iterator[Block]:
    return reporting.blocks(list(map(Measured.from_stored, stored)))


def figures_of_month_ends(portfolio: Portfolio) -> Callable[[Snapshot], Computed | None]:
    """For each snapshot, the figures of its last month-end that ended well and still stands."""
    ended = portfolio.month_ends.filter(status__in=(MonthEndState.DRAFT, MonthEndState.APPROVED))
    last = {each.snapshot_id: each for each in ended.defer("limits").order_by("version")}

    def computed(snapshot: Snapshot) -> Computed | None:
        found = last.get(snapshot.pk)
        if found is None or withdrawn_under(found.compared_runs.values()):
            return None
        return computed_of(found)

    return computed
