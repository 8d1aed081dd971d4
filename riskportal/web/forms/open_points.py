"""Sorts the problems that hold an import by what its user can do about them."""

from typing import TYPE_CHECKING, Any, NamedTuple

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import shown
from riskportal.intake import POSITIONS
from riskportal.intake.checks.rejections import REASONS
from riskportal.intake.option_terms import candidates
from riskportal.web.forms.questions import Question, ask
from riskportal.web.forms.reading import NOT_READ

if TYPE_CHECKING:
    from riskportal.web.forms.mapping import MappingForm

_MOST_BUTTONS = 6
_NOT_UNDERSTOOD = ("invalid_number", "unknown_value", "invalid_currency")


class OpenPoints(NamedTuple):
    """An import's questions, its other faults, and the labels of fields that hold codes."""

    questions: list[Question]
    faults: list[Problem]
    to_translate: dict[str, Any]


def open_points(form: "MappingForm") -> OpenPoints:
    problems = _by_field(form, form.held.problems)
    questions, faults = ask(form, POSITIONS, problems)
    for question in questions:
        _offer(form, question, problems)
    codes = [f for f in faults if f.code in _NOT_UNDERSTOOD and f.field in form.texts]
    # Until the codes are explained every row is bad, so other rows' faults can wait.
    explained = {"no_usable_rows", *REASONS} if codes else set()
    explained |= {"mapping_misfit"} if questions else set()
    return OpenPoints(
        questions,
        [each for each in faults if each.code not in explained],
        {each.field: POSITIONS.field(each.field).label for each in codes if each.field},
    )


def _by_field(form: "MappingForm", problems: list[Problem]) -> list[Problem]:
    """Restate the problem of a mapped column that is gone as one about its field."""
    rest = [each for each in problems if (each.code, each.field) != ("unknown_column", "map")]
    text = _("This file has no column “%(column)s”.")
    gone = [
        problem("unknown_column", text, field=name, column=shown(column))
        for name, column in form.options.map.items()
        if column and not form.column_of(name)
    ]
    return [*gone, *rest] if gone and len(rest) < len(problems) else problems


def _offer(form: "MappingForm", question: Question, problems: list[Problem]) -> None:
    """Narrow a question's choices to those that answer it, as buttons if they are few."""
    field: Any = question.field.field
    if not isinstance(field, forms.ChoiceField):
        return
    name = question.field.name.removeprefix("map_")
    every: Any = field.choices
    choices = [(value, label) for value, label in every if value]
    if question.field.name.startswith("map_"):
        present = [each["header"] for each in form.columns]
        for each in problems:
            if each.field == name and each.code in ("ambiguous_column", "unread_currency"):
                present = [h for h in present if h in candidates(each)] or present
        may_skip = not POSITIONS.field(name).required
        choices = [
            (value, label)
            for value, label in choices
            if form.headers.get(value) in present or (value == NOT_READ and may_skip)
        ]
    if len(choices) <= _MOST_BUTTONS:
        field.widget = forms.RadioSelect(choices=choices)
    else:
        field.widget.choices = [("", ""), *choices]
