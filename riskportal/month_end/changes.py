"""What has changed since the last approved report, and since the version that this one replaces."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.context import person
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.tables.definition import NONE, DefinitionName
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import MASK, Place, active_place
from riskportal.limits.judging import Levels
from riskportal.month_end import limits, plan, portfolio_choices
from riskportal.month_end.key_figures import ComparedFigure, finished_runs, key_figures
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.merging import rows_that_differ
from riskportal.parameters.models import Kind
from riskportal.parameters.reading import DECLARED
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.runs.sources import withdrawn_under

Runs = Mapping[str, Mapping[str, Run]]
# The first four are decisions. The others are expected to change from one month to the next.
KINDS = ("table", "parameter", "limit", "national", "own_funds", "amount", "file", "figure")
DECISIONS = KINDS[:4]


class Fact(NamedTuple):
    """One thing that a report rests on or says: its value for programs, and for people."""

    label: str
    value: Any
    shown: str
    levels: Levels | None = None  # of a limit


@dataclass(frozen=True)
class Change:
    kind: str
    key: str
    label: str
    before: Any
    after: Any
    before_shown: str
    after_shown: str
    detail: str = ""

    @property
    def is_decision(self) -> bool:
        return self.kind in DECISIONS

    @property
    def in_words(self) -> str:
        text = gettext("%(label)s: %(after)s; before, %(before)s.")
        shown = {"label": self.label, "before": self.before_shown, "after": self.after_shown}
        return f"{text % shown} {self.detail}".strip()


@dataclass(frozen=True)
class Comparison:
    """A month-end against `base`. `since` is "last_approved" or "replaced_version"."""

    since: str
    base: MonthEnd
    changes: list[Change]

    @property
    def title(self) -> str:
        text = gettext("Since the approved report of %(date)s (v%(version)s)")
        if self.since == "replaced_version":
            text = gettext("Since version %(version)s of this date, which was not approved")
            if self.base.approved_at:
                text = gettext("Since the approved version %(version)s, which this one replaces")
        title = text % {"date": formats.date(self.base.as_of), "version": self.base.version}
        is_void = withdrawn_under(self.base.compared_runs.values())
        return f"{title} · {gettext('Source withdrawn')}" if is_void else title

    @property
    def notable(self) -> list[Change]:
        """Between two months, only decisions: the file and the figures always differ."""
        is_correction = self.since == "replaced_version"
        return [each for each in self.changes if is_correction or each.is_decision]

    @property
    def no_change(self) -> str:
        """What to say when nothing is notable."""
        if self.since == "replaced_version":
            return gettext("The inputs and the key figures are the same.")
        return gettext("The tables, parameters, limits and national choices are the same.")

    @property
    def routine(self) -> list[Change]:
        return [each for each in self.changes if each not in self.notable]


def comparisons(month_end: MonthEnd, runs: Runs) -> list[Comparison]:
    """Compare with what stood when it was approved, or else with what stands now."""
    moment = month_end.approved_at or timezone.now()
    approved = month_end.portfolio.month_ends.filter(approved_at__lte=moment)
    replaced = approved.filter(as_of=month_end.as_of, version__lt=month_end.version).first()
    if replaced is None and (older := month_end.older) and older.status == MonthEndState.DRAFT:
        replaced = older
    earlier = approved.filter(as_of__lt=month_end.as_of).first()
    bases = {"replaced_version": replaced, "last_approved": earlier}
    return [
        Comparison(since, base, list(_changes(base, month_end, runs)))
        for since, base in bases.items()
        if base
    ]


def _changes(base: MonthEnd, month_end: MonthEnd, runs: Runs) -> Iterator[Change]:
    is_same_date = base.as_of == month_end.as_of
    old = dict(_facts(base, finished_runs(base), with_earlier_dates=is_same_date))
    new = dict(_facts(month_end, runs, with_earlier_dates=is_same_date))
    for kind, key in sorted({**new, **old}, key=lambda pair: KINDS.index(pair[0])):
        blank = Fact("", None, formats.UNKNOWN)
        before, after = old.get((kind, key), blank), new.get((kind, key), blank)
        if before.value != after.value:
            has_both = kind == "table" and before.value and after.value
            detail = _within_table(month_end, key, before.value, after.value) if has_both else ""
            if kind == "limit":
                detail = _how_it_moved(before, after)
            label, shown = after.label or before.label, (before.shown, after.shown)
            yield Change(kind, key, label, before.value, after.value, *shown, detail)


def _facts(
    month_end: MonthEnd, runs: Runs, *, with_earlier_dates: bool
) -> Iterator[tuple[tuple[str, str], Fact]]:
    now = runs["now"]
    asked = {each.name for each in plan.parameters_for(plan.book_of(month_end.parameters))}
    for key, each in (pair for pair in plan.CHOICES.items() if pair[0] in asked):
        kind = "amount" if each.of_one_date else "parameter"
        value = _as_run(key, month_end, now)
        yield ("table" if isinstance(each, DefinitionName) else kind, key), _fact(each, value)
    if bonds := month_end.bonds:
        choice = plan.BOND_PORTFOLIO
        joined = Fact(str(choice.label), str(bonds.portfolio_id), bonds.portfolio.name)
        yield ("parameter", choice.name), joined
        label = f"{gettext('File')} ({bonds.portfolio.name})"
        yield ("file", str(bonds.portfolio_id)), _file(label, bonds.snapshot)
    yield from _limits(month_end)
    yield from _settings(now)
    yield ("file", "now"), _file(gettext("File"), month_end.snapshot)
    if joint := now.get(plan.JOINT):
        for other in (s for s in joint.snapshots if s.portfolio_id != month_end.portfolio_id):
            label = f"{gettext('File')} ({other.portfolio.name})"
            yield ("file", str(other.portfolio_id)), _file(label, other)
    for when in plan.WHEN[1:] if with_earlier_dates else ():
        own = (run for role, run in runs.get(when, {}).items() if not role.startswith(plan.BESIDE))
        if snapshot := next((run.snapshot for run in own), None):
            yield (
                ("file", when),
                _file(f"{gettext('File')} ({formats.date(snapshot.as_of)})", snapshot),
            )
    for figure in key_figures(runs, month_end):
        yield ("figure", figure.key), _figure(figure)
        if figure.status:
            label = gettext("%(figure)s, against its limit") % {"figure": figure.label}
            yield (
                ("figure", f"{figure.key}_status"),
                Fact(label, figure.status, figure.status_label),
            )


def _limits(month_end: MonthEnd) -> Iterator[tuple[tuple[str, str], Fact]]:
    """Each limit's red and amber levels, under its parameter's name or else its id."""
    measured = limits.measured_in(month_end) if month_end.limits else []
    printed = {each.levels.limit: each.title for each in measured}
    for each in limits.levels_used(month_end):
        subject, title = each.subject, each.subject.title
        if subject.group and active_place() == Place.PAPER:
            title = printed.get(each.limit) or subject.title_of(MASK)
        key = limits.NAMES.get(subject, each.limit)
        for name, text, value in (
            (key, gettext("Limit on %(title)s"), each.red),
            (f"{key}_amber", gettext("Amber level of %(title)s"), each.amber),
        ):
            yield ("limit", name), Fact(text % {"title": title}, value, subject.level(value), each)


def _how_it_moved(before: Fact, after: Fact) -> str:
    """Say whether a level was loosened, which can hide a breach, and by whom."""
    if before.value is None:
        text = gettext("New.")
    elif after.value is None or after.levels is None:
        text = gettext("Withdrawn: it no longer holds.")
    elif (after.value > before.value) == after.levels.subject.is_ceiling:
        text = gettext("Loosened.")
    else:
        text = gettext("Tightened.")
    if after.levels and after.levels.set_by:
        who = gettext("Set by %(who)s, from %(date)s.")
        text += " " + who % {
            "who": person(after.levels.set_by),
            "date": formats.date(after.levels.since),
        }
    return text


def _as_run(key: str, month_end: MonthEnd, runs: Mapping[str, Run]) -> Any:
    """A parameter as the runs took it, with its table's version and its portfolio's default."""
    used = (
        runs[model].parameters.get(asks[key].parameter.name)
        for model, asks in plan.ASKS.items()
        if key in asks and model in runs
    )
    value = next((each for each in used if each is not None), month_end.parameters.get(key))
    return None if value == NONE and plan.CHOICES[key] in plan.TABLES else value


def _fact(parameter: Parameter[Any], value: Any) -> Fact:
    blank = gettext("None") if isinstance(parameter, DefinitionName) else gettext("Not stated")
    shown = blank if value is None else parameter.show(value)
    return Fact(str(parameter.label), value, shown)


def _settings(runs: Mapping[str, Run]) -> Iterator[tuple[tuple[str, str], Fact]]:
    run = runs.get(plan.JOINT) or runs.get(plan.WITH_OWN_FUNDS)
    used = {each["kind"]: each for each in (run and run.settings) or [] if not each["unused"]}
    for kind, declared in DECLARED.items():
        values = used[kind]["values"] if kind in used else {}
        for each in declared if values or kind == Kind.NATIONAL else ():
            if (value := values.get(each.name, each.default)) or kind == Kind.NATIONAL:
                yield (str(kind), each.name), _fact(each, value)
    if funds := used.get(Kind.OWN_FUNDS):
        names, label = funds["portfolio_names"], gettext("Portfolios behind the own funds")
        yield ("own_funds", "portfolios"), Fact(label, names, " + ".join(names))


def _file(label: str, snapshot: Snapshot) -> Fact:
    text = gettext("%(date)s, v%(version)s (rows: %(rows)s)")
    about = {"date": formats.date(snapshot.as_of), "rows": formats.whole(snapshot.rows_used)}
    return Fact(label, str(snapshot.pk), text % {**about, "version": snapshot.version})


def _figure(figure: ComparedFigure) -> Fact:
    return Fact(figure.label, figure.now, figure.cells[0])


def _within_table(month_end: MonthEnd, key: str, *labels: str) -> str:
    """Say what differs between two versions of a table, or between two tables."""
    kind = next(each.kind for each in plan.TABLES if each.name == key)
    # A run names a saved version by its number, so a bare name is one that comes with Riskportal.
    old, new = (
        kind.built_in(label) or saved_as(month_end.institution, kind, label).definition
        for label in labels
    )
    found = kind.differences(old, new)
    for each in kind.settings:
        before, after = (_fact(each, one.values.get(each.name)) for one in (old, new))
        if before.value != after.value:
            found.append(f"{each.label}: {before.shown} → {after.shown}.")
    if rows := rows_that_differ(old, new):
        found.append(gettext("Rows that differ: %(count)s.") % {"count": formats.whole(rows)})
    return " ".join(found) or gettext("Its rows and values are the same.")


def departures(month_end: MonthEnd) -> Iterator[Problem]:
    """Say where it was run with another parameter set or asset class than the portfolio had."""
    had = portfolio_choices.choices_at(month_end.portfolio, month_end.created_at)
    for name in portfolio_choices.PARAMETERS:
        used, declared = month_end.parameters.get(name), plan.CHOICES[name]
        if had[name] and not portfolio_choices.repeats(used, had[name]):
            text = _("%(label)s: this report has “%(used)s”, and the portfolio's own is “%(own)s”.")
            shown: dict[str, Callable[[], str]] = {
                "used": partial(declared.show, used),
                "own": partial(declared.show, had[name]),
            }
            yield problem("overrides_portfolio", text, field=name, label=declared.label, **shown)  # type: ignore[arg-type]
