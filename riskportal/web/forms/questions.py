"""Turns what the reader could not settle into questions, beside the fields that answer them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from django import forms
from django.utils.translation import gettext as _

from riskportal.common.problems import Problem
from riskportal.intake import TableKind
from riskportal.intake.option_terms import without_options


class Question(NamedTuple):
    title: str
    evidence: str
    field: forms.BoundField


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
