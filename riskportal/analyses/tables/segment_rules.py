"""What takes a loan down a branch: as data for programs, and in the reader's words."""

from collections.abc import Callable, Sequence
from typing import Any

from django.utils.translation import gettext as _

from engines.segmentation import BLANK
from riskportal.analyses.book.columns import Coding
from riskportal.analyses.core.layout import Labels
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.json_schema import TEXT, keys, listed, named, record

CONDITION = named(
    "SegmentCondition",
    record(
        keys(texts="column", flags="blank"),
        keys(numbers="above? up_to?") | {"values": listed(TEXT)},
    ),
)
RULE_KEYS = {"rule": TEXT, "conditions": listed(CONDITION)}


def conditions_of(coding: Coding, groups: Sequence[Sequence[int]]) -> list[Row]:
    """The condition of each child of a split.

    It has `values`, or else the limits `above` and `up_to`. With `blank`, it takes blanks too.
    """
    conditions, start = [], 0
    last = max(map(max, groups))
    for group in groups:
        condition: Row = {"column": coding.name, "blank": BLANK in group}
        top, names = max(group), list(coding.categories or ())
        if top == BLANK:
            condition["values"] = []
        elif coding.edges is not None:
            condition["above"] = coding.edges[start - 1] if start else None
            condition["up_to"] = coding.edges[top] if top < last else None
        elif coding.is_ordered:
            condition["values"] = names[start : top + 1 if top < last else None]
        else:
            condition["values"] = [names[code] for code in group if code != BLANK]
        conditions.append(condition)
        start = top + 1
    return conditions


def narrowed(path: Sequence[Row], condition: Row) -> list[Row]:
    """Add a condition to a path, merging it with an earlier one on the same column."""
    earlier = next((each for each in path if each["column"] == condition["column"]), None)
    if earlier is None:
        return [*path, condition]
    both = dict(condition)
    if "values" in both:
        both["values"] = [each for each in both["values"] if each in earlier["values"]]
    else:
        both |= {name: earlier[name] for name in ("above", "up_to") if both[name] is None}
    return [both if each is earlier else each for each in path]


def column_code(name: str) -> str:
    return _("column %(number)s") % {"number": name} if name.isdecimal() else name


def column_label(name: str) -> str:
    return column_code(column_title(name))


def _or(words: Sequence[str]) -> str:
    if len(words) < 2:
        return "".join(words)
    return _("%(first)s or %(last)s") % {"first": ", ".join(words[:-1]), "last": words[-1]}


def values_in_words(condition: Row) -> str:
    blank = [_("blank")] if condition["blank"] else []
    if "values" in condition:
        return _or([*(_("“%(value)s”") % {"value": each} for each in condition["values"]), *blank])
    limits = {name: formats.short(condition[name]) for name in ("above", "up_to")}
    if condition["above"] is None:
        words = _("not blank") if condition["up_to"] is None else _("up to %(up_to)s")
    elif condition["up_to"] is None:
        words = _("over %(above)s")
    else:
        words = _("over %(above)s and up to %(up_to)s")
    return _or([words % limits, *blank])


def rule_in_words(conditions: Sequence[Row], named: Callable[[str], str] = column_label) -> str:
    parts = [
        _("%(column)s is %(values)s")
        % {"column": named(each["column"]), "values": values_in_words(each)}
        for each in conditions
    ]
    return "; ".join(parts) or _("All loans")


class RuleInWords(Labels):
    def __call__(self, code: Any) -> str:
        return formats.UNKNOWN if code is None else rule_in_words(code)
