"""Turns what the reader could not settle into questions, beside the fields that answer them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from django import forms
from django.utils.translation import gettext as _, gettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.bond_terms import COUPON_FREQUENCY, DAY_COUNT
from riskportal.analyses.core.parameters import Parameter
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import shown
from riskportal.intake import POSITIONS, TableKind
from riskportal.intake.checks.blanks import BLANK_NEEDED
from riskportal.intake.checks.rejections import REASONS
from riskportal.intake.option_terms import candidates, without_options
from riskportal.portfolios.models import Import

if TYPE_CHECKING:
    from riskportal.web.forms.mapping import MappingForm

NOT_READ = "-"
_MOST_BUTTONS = 6
_NOT_UNDERSTOOD = ("invalid_number", "unknown_value", "invalid_currency")

_LEAVE_OUT = gettext_lazy(
    "Some analyses refuse these blanks. Leave those loans out? They would also leave the balance "
    "and the arrears, in this file and in later ones."
)


# "Percent" is true of a column with one slip in it, and would be chosen without a thought.
_PRICE_ANSWERS = {
    "percent": gettext_lazy("Yes, that is its real price for every 100 of face value"),
    "fraction": gettext_lazy("No, all the prices are fractions: multiply every one by 100"),
}


class Question(NamedTuple):
    title: str
    evidence: str
    field: forms.BoundField


class Doubt(NamedTuple):
    """A question about a file's date or contents, which a tick answers."""

    key: str
    title: StrOrPromise
    evidence: str
    answer: StrOrPromise
    is_ticked: bool


_DATE = gettext_lazy("Is the cut-off date right?"), gettext_lazy("Yes, the date is right")
_DOUBTS = {
    "same_file": (
        gettext_lazy("Load the same rows again?"),
        gettext_lazy("Yes, load them again"),
    ),
    "large_change": (
        gettext_lazy("Is this the right file, whole and in the right units?"),
        gettext_lazy("Yes, the change is real"),
    ),
    "columns_not_kept": (
        gettext_lazy("Load it without those columns? To keep them, change how the file is read."),
        gettext_lazy("Yes, they are not needed"),
    ),
    "price_yield_mismatch": (
        gettext_lazy("Load these prices and yields as they are?"),
        gettext_lazy("Yes. The price is used, unless I choose the yield when the bonds are valued"),
    ),
    "loaded_meanwhile": (
        gettext_lazy("Replace the version that has just been loaded?"),
        gettext_lazy("Yes, replace it"),
    ),
}


def doubts_of(held: Import, answers: Collection[str]) -> list[Doubt]:
    found = []
    for key, each in held.questions.items():
        title, answer = _DOUBTS.get(each.code, _DATE)
        found.append(Doubt(key, title, each.message, answer, key in answers))
    return found


def ask(
    form: forms.Form, kind: TableKind, problems: Iterable[Problem]
) -> tuple[list[Question], list[Problem]]:
    """One question for each field of the form that settles something, and the other problems."""
    questions: dict[str, Question] = {}
    others = []
    for each in problems:
        name, title = _settled_by(each, kind)
        if name not in form.fields:
            others.append(each)
        elif name not in questions:
            # The field itself is the cure.
            evidence = replace(without_options(each), names_rows=False).message
            questions[name] = Question(title, evidence, form[name])
    return list(questions.values()), others


def _settled_by(problem: Problem, kind: TableKind) -> tuple[str, str]:
    name = problem.field
    label = {"label": next((each.label for each in kind.fields if each.name == name), name)}
    match problem.code:
        case "ambiguous_unit" if name == "spread_bp":  # its label would suggest the answer
            return f"unit_{name}", _("In what unit are the spreads written?")
        case "ambiguous_unit" if name == "price":
            return f"unit_{name}", _("Is that price right as it is written?")
        case "ambiguous_unit" | "unit_changed":
            return f"unit_{name}", _("In what unit is “%(label)s” written?") % label
        case "ambiguous_decimal":
            return "decimal", _("How does this file write its numbers?")
        case "ambiguous_date_order":
            return "date_order", _("Do its dates start with the day or with the month?")
        case "ambiguous_sheet" | "unknown_sheet":
            return "sheet", _("Which sheet should be read?")
        case "constant_and_column":
            return f"map_{name}", _("Should “%(label)s” be read from a column?") % label
        case "no_header":
            return "header", _("Which row has the headers? Write 0 if there are none.")
        case "ambiguous_column" | "missing_column" | "unknown_column" | "unread_currency":
            return f"map_{name}", _("Which column holds “%(label)s”?") % label
    return "", ""


def open_points(form: "MappingForm") -> tuple[list[Question], list[Problem], dict[str, Any]]:
    """An import's questions, its other faults, and the labels of fields that hold codes."""
    problems = _by_field(form, form.held.problems)
    questions, faults = ask(form, POSITIONS, problems)
    for question in questions:
        _offer(form, question, problems)
    codes = [f for f in faults if f.code in _NOT_UNDERSTOOD and f.field in form.texts]
    # Until the codes are explained every row is bad, so other rows' faults can wait.
    explained = {"no_usable_rows", *REASONS} if codes else set()
    explained |= {"mapping_misfit"} if questions else set()
    return (
        questions,
        [each for each in faults if each.code not in explained],
        {each.field: POSITIONS.field(each.field).label for each in codes if each.field},
    )


def about_rows(
    form: "MappingForm", warnings: Iterable[Problem]
) -> tuple[list[Question], list[Problem]]:
    """The questions about blanks and negative days, and the warnings that they stand for.

    The file may be loaded without answering them.
    """
    blanks = [each for each in warnings if each.code == BLANK_NEEDED]
    if form.held.portfolio.asset_class:  # it fills that blank, so nothing will be refused
        blanks = [each for each in blanks if each.field != "asset_class"]
    days = [
        each
        for each in (*blanks, *form.held.errors)
        if each.field == "days_past_due" and each.code in (BLANK_NEEDED, "negative_value")
    ]
    others = [each for each in blanks if each not in days]
    questions = []
    for name, title, evidence in (
        ("current_if", _("Do these days mean that the loan is up to date?"), days),
        ("exclude_blank", str(_LEAVE_OUT), others),
    ):
        if evidence:
            text = " ".join(without_options(each).message for each in evidence)
            questions.append(Question(title, text, form[name]))
    if others:
        offered = {each.field for each in blanks} | set(form.initial["exclude_blank"])
        widget = form.fields["exclude_blank"].widget
        widget.choices = [each for each in widget.choices if each[0] in offered]
    return questions, blanks


def about_bonds(form: "MappingForm") -> list[Question]:
    """Ask for the conventions that a file of priced bonds lacks. It may be loaded without them."""

    def has(*names: str) -> bool:
        return any(form.column_of(name) or name in form.options.constant for name in names)

    if not (has("coupon", "coupon_type") and has("price", "yield")):
        return []
    evidence = _(
        "The file does not say, and it is never assumed. If the bonds differ, add a column for it. "
        "Left blank, it is asked again when they are valued."
    )
    asked: dict[str, tuple[str, Parameter[Any]]] = {}
    if not has("day_count"):
        asked[DAY_COUNT.name] = _("What is the day count of these bonds?"), DAY_COUNT
    if not has("coupon_frequency", "coupon_days"):
        asked[COUPON_FREQUENCY.name] = _("How many coupons a year do they pay?"), COUPON_FREQUENCY
    for name, (_title, parameter) in asked.items():
        choices = [("", ""), *parameter.options.items()]
        form.fields[f"constant_{name}"].widget = forms.Select(choices=choices)
    return [Question(title, evidence, form[f"constant_{n}"]) for n, (title, _p) in asked.items()]


def _by_field(form: "MappingForm", problems: list[Problem]) -> list[Problem]:
    """Restate the problem of a mapped column that is gone as one about its field."""
    rest = [each for each in problems if (each.code, each.field) != ("unknown_column", "map")]
    text = gettext_lazy("This file has no column “%(column)s”.")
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
    if question.field.name == "unit_price":
        choices = list(_PRICE_ANSWERS.items())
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
