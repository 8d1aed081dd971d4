"""What the last file looked like, and which saved choices a different one puts in doubt."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake import Preview, ReadOptions
from riskportal.intake.words import words

CATCH_ALL = "*"
LISTS = ("sheets", "headers", "personal", "texts")
_BY_POSITION = re.compile(r".* \[[A-Z]+\]")  # how one of several equal headers is named


def layout_of(seen: Preview, options: ReadOptions) -> dict[str, list[str]]:
    """`texts` are those of the columns with a catch-all, each after its field's name."""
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
    """The options less those that may now point at something else, so that the reader asks."""
    now = layout_of(seen, options)
    new_headers = [each for each in now["headers"] if each not in before["headers"]]
    moved = now["headers"] != before["headers"]
    if options.sheet and now["sheets"] != before["sheets"]:
        return replace(options, sheet=None), [_set_aside(["sheet"])]
    if options.header and moved:
        return replace(options, header=None), [_set_aside(["header"])]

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
    dropped = [*fields, *columns, *(f"{name} {CATCH_ALL}" for name in sorted(caught))]
    return (kept, [_set_aside(dropped)]) if dropped else (options, [])


def _set_aside(choices: list[str]) -> Problem:
    text = _(
        "This file differs from the last one, so these saved choices were set aside: %(choices)s. "
        "State them again if they still hold."
    )
    return problem("mapping_set_aside", text, field="mapping", choices=", ".join(choices))
