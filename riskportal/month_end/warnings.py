"""The warnings of the runs that have no section of their own: other dates, and the joint run."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace

from django.utils.translation import gettext as _, gettext_lazy

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.month_end.plan import BESIDE, JOINT, PARTS, WHEN, WITH_OWN_FUNDS
from riskportal.reports.document import Document
from riskportal.runs.models import Run


class FurtherWarnings:
    """Each once, after its dates. An exclusion is of one file, so it is always given."""

    def __init__(
        self, runs: Mapping[str, Mapping[str, Run]], masked: Callable[[Problem], Problem]
    ) -> None:
        runs = {  # another portfolio's provisions have their warnings in its own report
            when: {role: run for role, run in roles.items() if not role.startswith(BESIDE)}
            for when, roles in runs.items()
        }
        own = [run for role, run in runs["now"].items() if role != JOINT]
        today = {(each.fact, each.source) for run in own for each in _warnings(run)}
        self._labels: dict[Hashable, tuple[Problem, dict[str, None]]] = {}
        self._said: set[tuple[Hashable, str]] = set()  # each fact with its date
        for when in WHEN:
            for role, run, note, is_exclusion in _notes(runs.get(when, {}), when == "now"):
                if not is_exclusion and (note.fact, note.source) in today:
                    continue
                note, date = masked(note), formats.date(run.as_of)
                excluded = gettext_lazy("Excluded rows. %(reason)s")
                shown = problem(note.code, excluded, reason=note) if is_exclusion else note
                key = note.fact, note.source, is_exclusion
                labels = self._labels.setdefault(key, (shown, {}))[1]
                labels[_("Capital ratio") + f", {date}" if role == JOINT else date] = None
                if role != JOINT:
                    self._said.add((note.fact, run.as_of.isoformat()))

    @property
    def listed(self) -> list[tuple[str, Problem]]:
        return [("; ".join(labels), note) for note, labels in self._labels.values()]

    def repeats(self, note: Problem, previous_date: str | None) -> bool:
        """Whether a section's masked warning about an earlier month is one of these."""
        date = previous_date if note.source.is_previous else note.source.date
        return not note.source.earlier_months and (note.fact, date) in self._said


def without_repeats(document: Document) -> Document:
    """Count, and do not list, a warning of another date that the cut-off has for other rows."""
    always = {"currency_converted", *(c for part in PARTS.values() for c in part.blocks_approval)}
    today = {_kind(each) for view in document.sections for each in view.warnings}
    kept = [
        (dates, note)
        for dates, note in document.further_warnings
        if note.code in always or note.portfolios or _kind(note) not in today
    ]
    repeated = len(document.further_warnings) - len(kept)
    return replace(document, further_warnings=kept, repeated_warnings=repeated)


def gathered(document: Document) -> list[list[tuple[str, Problem]]]:
    """Every warning, with those that say the same of other dates or rows after the first."""
    alike: dict[Hashable, list[tuple[str, Problem]]] = {}
    for where, note in document.warnings:
        alike.setdefault(_without_figures(note), []).append((where, note))
    return list(alike.values())


def _kind(note: Problem) -> Hashable:
    """Equal for two warnings that differ only in their rows and counts."""
    return _without_figures(note), note.source


def _without_figures(note: Problem) -> Hashable:
    return note.code, re.sub(r"\d[\d\W]*", "", str(note.wordings["en"]))


def beside_joint_ratio(note: Problem) -> Problem:
    """Reword the stress's request for own funds, which exist but are not this portfolio's alone."""
    text = gettext_lazy(
        "The scenarios have no capital ratio, since other portfolios share the own funds."
    )
    return problem(note.code, text, field=note.field) if note.code == "no_own_funds" else note


def _warnings(run: Run) -> list[Problem]:
    return [each for each in run.outline.warnings if not each.is_routine] if run.outline else []


def _exclusions(run: Run) -> tuple[Problem, ...]:
    return run.outline.exclusions if run.outline else ()


def _notes(runs: Mapping[str, Run], is_today: bool) -> Iterator[tuple[str, Run, Problem, bool]]:
    for role, run in runs.items():
        if role != JOINT and is_today:
            continue
        is_new = _beyond(runs.get(WITH_OWN_FUNDS), run) if role == JOINT else None
        yield from ((role, run, each, True) for each in filter(is_new, _exclusions(run)))
        yield from ((role, run, each, False) for each in filter(is_new, _warnings(run)))


def _beyond(own: Run | None, joint: Run) -> Callable[[Problem], bool]:
    """Tell the joint run's notes from those that the portfolio's own run has already."""
    said = [*_exclusions(own), *_warnings(own)] if own else []
    mine = own.snapshot_ids if own else []
    name = next((part["name"] for part in joint.parts or [] if part["snapshot"] in mine), "")

    def is_new(note: Problem) -> bool:
        if set(note.portfolios) == {name}:
            return all((note.code, note.rows) != (each.code, each.rows) for each in said)
        is_anothers = note.source.portfolio not in ("", name) or bool(note.portfolios)
        return is_anothers or all(note.fact != each.fact for each in said)

    return is_new
