"""Compares a file's layout with the last one's, to find saved choices that are in doubt."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace, Phrase, listed, quoted
from riskportal.intake import Preview, ReadOptions, field_term
from riskportal.intake.option_terms import HEADER, SHEET
from riskportal.intake.words import words

CATCH_ALL = "*"
LISTS = ("sheets", "headers", "personal", "texts")
_BY_POSITION = re.compile(r".* \[[A-Z]+\]")  # how one of several equal headers is named


def layout_of(seen: Preview, options: ReadOptions) -> dict[str, list[str]]:
    """Describe a file's layout. `texts` are the cells of columns with a catch-all, by field."""
    return {
        "sheets": seen.sheets,
        "headers": [each.header for each in seen.columns],
        "personal": [each.header for each in seen.columns if each.looks_personal],
        "texts": [
            f"{field}:{text}"
            for each in seen.columns
            for field in each.fields
            if CATCH_ALL in options.values.get(field, {})
            for text in each.distinct or ()
        ],
    }


def is_layout(given: Any) -> bool:
    return (
        isinstance(given, Mapping)
        and set(given) == set(LISTS)
        and all(isinstance(v, list) and all(isinstance(t, str) for t in v) for v in given.values())
    )


def without_doubts(
    before: Mapping[str, list[str]], seen: Preview, options: ReadOptions
) -> tuple[ReadOptions, list[Problem]]:
    """Drop the options that may now point at something else, and return a note of them."""
    now = layout_of(seen, options)
    new_headers = [each for each in now["headers"] if each not in before["headers"]]
    moved = now["headers"] != before["headers"]
    if options.sheet and now["sheets"] != before["sheets"]:
        return replace(options, sheet=None), [_set_aside([SHEET])]
    if options.header and moved:
        return replace(options, header=None), [_set_aside([HEADER])]

    turned_personal = {*now["personal"]} - {*before["personal"]}

    def is_doubtful(column: str) -> bool:
        has_successor = any(words(each)[:1] == words(column)[:1] for each in new_headers)
        by_position = options.header == 0 or _BY_POSITION.fullmatch(column)
        return column in turned_personal or (moved and bool(by_position or has_successor))

    # A column that is gone needs no doubt: the reader names it.
    present = {*now["headers"]} if options.header != 0 else {*options.map.values()}
    fields = [
        name for name, column in options.map.items() if column in present and is_doubtful(column)
    ]
    columns = [each for each in options.keep if each in turned_personal]
    caught = {each.partition(":")[0] for each in now["texts"] if each not in before["texts"]}
    kept = replace(
        options,
        map={name: column for name, column in options.map.items() if name not in fields},
        values={
            name: {k: v for k, v in table.items() if k != CATCH_ALL or name not in caught}
            for name, table in options.values.items()
            if name not in fields
        },
        keep=[each for each in options.keep if each not in columns],
    )
    catch_all = ByPlace(programs="%(name)s *", people=_("the %(name)s of any other value"))
    dropped = [
        *map(field_term, fields),
        *(quoted([each]) for each in columns),
        *(Phrase(catch_all, {"name": field_term(name)}) for name in sorted(caught)),
    ]
    return (kept, [_set_aside(dropped)]) if dropped else (options, [])


def _set_aside(choices: list[Any]) -> Problem:
    text = _(
        "This file differs from the last one, so these saved choices were set aside: %(choices)s."
    )
    again = _("State them again if they still hold.")
    cure = ByPlace(again, again, paper="")
    return problem("mapping_set_aside", text, field="mapping", cure=cure, choices=listed(choices))
