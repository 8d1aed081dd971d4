"""What holds an import, sorted by what its user can do about it."""

from typing import TYPE_CHECKING, Any, NamedTuple

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake import POSITIONS
from riskportal.intake.checks.reasons import REASONS
from riskportal.intake.words import quoted, shown
from riskportal.web.forms.questions import Question, ask
from riskportal.web.forms.reading import NOT_READ

if TYPE_CHECKING:
    from riskportal.web.forms.mapping import MappingForm

_MOST_BUTTONS = 6
_NOT_UNDERSTOOD = ("invalid_number", "unknown_value", "invalid_currency")


class OpenPoints(NamedTuple):
    """`to_translate` are the fields whose column holds codes, with their labels."""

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
    """The reader blames the option map for a column that is gone; a question needs the field."""
    rest = [each for each in problems if (each.code, each.field) != ("unknown_column", "map")]
    text = _("This file has no column “%(column)s”.")
    gone = [
        problem("unknown_column", text, field=name, column=shown(column))
        for name, column in form.options.map.items()
        if column and not form.column_of(name)
    ]
    return [*gone, *rest] if gone and len(rest) < len(problems) else problems


def _offer(form: "MappingForm", question: Question, problems: list[Problem]) -> None:
    """Only the choices that would answer it, as buttons if they are few."""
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
                present = [h for h in present if quoted([h]) in each.message] or present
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
