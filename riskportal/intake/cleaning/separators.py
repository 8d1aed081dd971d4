"""Decides whether a column has decimal points or decimal commas, or asks."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal
from riskportal.common.wording import cell
from riskportal.intake.cleaning.column import Column, Context
from riskportal.intake.option_terms import DECIMAL

# One mistyped 12.34 must not turn a whole column of 1.234 from thousands into units.
_DOUBTS_SETTLED_BY_ONE_CELL = 25
_STATE_DECIMAL = DECIMAL.cure(
    _("State the decimal separator, “.” or “,”, with the option %(option)s."),
    _("Choose the %(option)s."),
)


def proven_elsewhere(column: Column, context: Context) -> set[str]:
    return set().union(*(found for name, found in context.decimals.items() if name != column.field))


def choose_decimal(column: Column, context: Context) -> tuple[str, list[Problem]]:
    if context.options.decimal:
        return context.options.decimal, []
    numerals = column.numerals
    proven, doubtful = numerals.proven, numerals.doubtful
    if len(proven) == 2:
        point, comma = numerals.proving("."), numerals.proving(",")
        text = _(
            "Column “%(column)s” mixes decimal points, as in “%(point)s”, with decimal "
            "commas, as in “%(comma)s”."
        )
        fewer = min(point, comma, key=np.count_nonzero)
        examples = {"point": column.example(point), "comma": column.example(comma)}
        raise Refusal(
            column.problem("ambiguous_decimal", text, fewer, **examples, **_STATE_DECIMAL)
        )
    if proven:
        (decimal,) = proven
        as_units = (doubtful & numerals.having(decimal)).sum() if doubtful.any() else 0
        if as_units <= _DOUBTS_SETTLED_BY_ONE_CELL * numerals.proving(decimal).sum():
            return decimal, []
    if not doubtful.any():
        return ".", []
    elsewhere = proven_elsewhere(column, context)
    if len(elsewhere) != 1 or not proven <= elsewhere:
        text = _(
            "In column “%(column)s”, the separator in “%(value)s” could mark thousands or decimals."
        )
        raise Refusal(column.problem("ambiguous_decimal", text, doubtful, **_STATE_DECIMAL))
    (decimal,) = elsewhere
    text = _(
        "In column “%(column)s”, “%(value)s” was read as %(number)s, because other "
        "columns have “%(decimal)s” as their decimal separator."
    )
    cure = DECIMAL.cure(
        _("The option %(option)s changes that."),
        _("To change that, choose the %(option)s in the reading options."),
    )
    number = numerals.values(decimal)[doubtful.argmax()]
    return decimal, column.warnings(
        "decimal_inferred",
        text,
        doubtful,
        number=cell(formats.short(number)),
        decimal=decimal,
        **cure,
    )
