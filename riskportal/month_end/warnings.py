"""What the runs that have no section of their own warn of: other dates, and the capital ratio."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.month_end.key_figures import WHEN
from riskportal.runs.models import Run


def further_warnings(
    runs: Mapping[str, Mapping[str, Run]], masked: Callable[[Problem], Problem]
) -> list[tuple[str, str]]:
    """Each message once, after its dates. An exclusion is of one file, so it is always given."""
    own = [run for role, run in runs["now"].items() if role != "funds"]
    today = {each.message for run in own for each in _warnings(run)}
    labels: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for when in WHEN:
        for label, note, is_exclusion in _notes(runs.get(when, {}), is_today=when == "now"):
            if is_exclusion:
                text = _("Excluded rows") + f". {masked(note).message}"
                labels[text][label] = None
            elif note.message not in today:
                labels[masked(note).message][label] = None
    return [("; ".join(dates), message) for message, dates in labels.items()]


def repeats(runs: Mapping[str, Mapping[str, Run]], further: list[tuple[str, str]]) -> set[str]:
    """Those same messages, in the forms in which the history and the movement give them."""
    movement = runs["now"].get("movement")
    previous = formats.date(movement.parameters["previous_as_of"]) if movement else None
    found = set()
    for dates, text in further:
        message = text.removeprefix(_("Excluded rows") + ". ")
        for date in dates.split("; "):
            found.add(f"{date}: {message}")
            if date == previous:
                found.add(_("Previous positions") + f": {message}")
    return found


def beside_joint_ratio(note: Problem) -> Problem:
    """The stress asks for own funds, which are there but are not this portfolio's alone."""
    text = gettext_lazy(
        "The scenarios have no capital ratio, since other portfolios share the own funds."
    )
    return problem(note.code, text, field=note.field) if note.code == "no_own_funds" else note


def _warnings(run: Run) -> list[Problem]:
    return [each for each in run.outline.warnings if not each.is_routine] if run.outline else []


def _exclusions(run: Run) -> tuple[Problem, ...]:
    return run.outline.exclusions if run.outline else ()


def _notes(runs: Mapping[str, Run], *, is_today: bool) -> Iterator[tuple[str, Problem, bool]]:
    for role, run in runs.items():
        label, is_new = formats.date(run.as_of), lambda note: True
        if role == "funds":
            label = _("Capital ratio") + f", {label}"
            is_new = _beyond(runs.get("capital"), run)
        elif is_today:
            continue
        yield from ((label, each, True) for each in filter(is_new, _exclusions(run)))
        yield from ((label, each, False) for each in filter(is_new, _warnings(run)))


def _beyond(own: Run | None, joint: Run) -> Callable[[Problem], bool]:
    """The joint run repeats the portfolio's own notes, with its name before them or their rows."""
    said = [*_exclusions(own), *_warnings(own)] if own else []
    mine = own.snapshot_ids if own else []
    name = next((part["name"] for part in joint.parts or [] if part["snapshot"] in mine), "")

    def is_new(note: Problem) -> bool:
        if set(note.portfolios) == {name}:
            return all((note.code, note.rows) != (each.code, each.rows) for each in said)
        return all(note.message.removeprefix(f"{name}: ") != each.message for each in said)

    return is_new
