"""Applies a portfolio's saved reading options to its next file.

Which column holds what is applied unless the file's layout puts it in doubt. A unit, a separator or
an order of dates only answers a question that the file itself leaves open.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, Phrase, Place, listed, quoted, shown
from riskportal.intake import (
    POSITIONS,
    Preview,
    ReadOptions,
    Table,
    TableKind,
    field_term,
    preview,
    read_file,
    reader,
)
from riskportal.intake.cleaning.replacements import READ_AS_WRITTEN
from riskportal.intake.option_terms import HEADER, OPTIONS, SHEET, UNIT, UNIT_NAMES
from riskportal.intake.table import Progress, Trace
from riskportal.intake.words import words

SOURCES = ("map", "constant", "values")
LAYOUT = ("exclude", "keep", "sheet", "header")
ROW_RULES = ("current_if", "exclude_blank")
CONVENTIONS = ("unit", "decimal", "date_order")
REMEMBERED = (*SOURCES, *LAYOUT, *ROW_RULES, *CONVENTIONS)
LAST_FILE = "last_file"  # its layout, beside the choices that were made for it

DECIMALS = {",": "1.234,56", ".": "1,234.56"}
DATE_ORDERS = {"dmy": _("Day first"), "mdy": _("Month first")}
_ANSWERS: dict[str, Any] = {**DECIMALS, **DATE_ORDERS, **UNIT_NAMES}
_OPTION_THAT_SETTLES = {"ambiguous_decimal": "decimal", "ambiguous_date_order": "date_order"}
CATCH_ALL = "*"
_LAYOUT_LISTS = ("sheets", "headers", "personal", "texts")
_BY_POSITION = re.compile(r".* \[[A-Z]+\]")  # how one of several equal headers is named


def to_remember(options: ReadOptions) -> dict[str, Any]:
    """The options worth saving: not ledger totals, a fixed date or skipping bad rows."""
    constant = {name: value for name, value in options.constant.items() if name != "date"}
    # Nor may one file in one currency excuse the next from saying which it is in.
    columns = {name: column for name, column in options.map.items() if column or name != "currency"}
    stated = replace(options, constant=constant, map=columns).to_json()
    return {name: stated[name] for name in REMEMBERED if stated.get(name) not in (None, {}, [])}


def checked(mapping: Any, kind: TableKind = POSITIONS) -> dict[str, Any]:
    if (
        not isinstance(mapping, Mapping)
        or not set(mapping) <= {*REMEMBERED, LAST_FILE}
        or (LAST_FILE in mapping and not _is_layout(mapping[LAST_FILE]))
    ):
        text = _("A mapping is an object with any of the keys %(names)s.")
        raise Refusal(problem("invalid_option", text, field="mapping", names=", ".join(REMEMBERED)))
    options = ReadOptions.from_json({k: v for k, v in mapping.items() if k != LAST_FILE})
    reader.checked(options, kind)
    return to_remember(options) | {k: v for k, v in mapping.items() if k == LAST_FILE}


def overlay(earlier: Mapping[str, Any], stated: ReadOptions) -> ReadOptions:
    """Lay stated options over earlier ones. A field with a new source loses its old options."""
    under = ReadOptions.from_json(dict(earlier))
    moved = {name for name, column in stated.map.items() if column != under.map.get(name)}
    moved |= set(stated.constant)
    merged: dict[str, Any] = {
        option: {name: value for name, value in getattr(under, option).items() if name not in moved}
        | dict(getattr(stated, option))
        for option in (*SOURCES, "unit")
    }
    merged["constant"] = {
        name: value
        for name, value in merged["constant"].items()
        if name in stated.constant or name not in stated.map
    }
    merged["map"] = {name: "" for name in stated.constant if under.map.get(name)} | merged["map"]
    merged["map"] |= {name: "" for name in stated.constant if under.map.get(name) == ""}
    exclude = {**under.exclude, **stated.exclude}
    merged["exclude"] = {column: texts for column, texts in exclude.items() if texts}
    merged["keep"] = stated.keep or under.keep
    merged["ledger_balance"] = stated.ledger_balance or under.ledger_balance
    for option in ("sheet", "header", "decimal", "date_order", "ledger_rows", *ROW_RULES):
        if getattr(stated, option) is None:
            merged[option] = getattr(under, option)
    return replace(stated, **merged)


def with_columns(mapping: Mapping[str, Any], stated: ReadOptions) -> ReadOptions:
    applied = (*SOURCES, *LAYOUT, *ROW_RULES)
    return overlay({key: mapping[key] for key in mapping if key in applied}, stated)


def with_answers(
    mapping: Mapping[str, Any], options: ReadOptions, questions: Sequence[Problem]
) -> tuple[ReadOptions, list[Problem]]:
    """The options with the remembered answers to these questions, and a note of each."""
    notes = []
    for each in questions:
        name, option = each.field or "", _OPTION_THAT_SETTLES.get(each.code)
        if option and mapping.get(option) and not getattr(options, option):
            options = replace(options, **{option: mapping[option]})
            notes.append(_answered(each, [OPTIONS[option]], mapping[option]))
        elif each.code == "ambiguous_unit" and name not in options.unit:
            if not (value := mapping.get("unit", {}).get(name)):
                continue
            if (name, value) == ("price", "percent"):  # it confirmed one odd price, and no other
                continue
            options = replace(options, unit={**options.unit, name: value})
            notes.append(_answered(each, [UNIT, " ", name], value))
    return options, notes


def _answered(question: Problem, option: list[Any], value: str) -> Problem:
    text = ByPlace(
        programs=_("The file leaves %(option)s open, so the saved mapping's “%(value)s” was used."),
        people=_("%(question)s The answer saved from an earlier file was used: “%(answer)s”."),
    )
    return problem(
        "answered_by_mapping",
        text,
        field=question.field or "",
        option=option,
        value=value,
        question=lambda: replace(question, names_rows=False).parts(Place.PAPER),
        answer=_ANSWERS[value],
    )


def wholly_replaced(options: ReadOptions, table: Table) -> set[str]:
    """The fields whose every value came from the option values, and so have no unit in the file."""
    return {*options.values} - {e.field for e in table.warnings if e.code == READ_AS_WRITTEN}


def changed_units(mapping: Mapping[str, Any], options: ReadOptions, table: Table) -> list[Problem]:
    """Ask about rates whose unit differs from the saved one: either may be a hundred times off."""
    text = _(
        "Column “%(column)s” seems to be written %(now)s, but the saved mapping has it %(before)s."
    )
    cure = UNIT.cure(
        _("State which is right with the option %(option)s %(name)s=percent or %(name)s=fraction."),
        _("Choose the %(option)s of %(name)s in the reading options."),
    )
    return [
        problem(
            "unit_changed",
            text,
            field=name,
            name=field_term(name),
            column=shown(table.columns[name]),
            now=UNIT_NAMES[table.units[name]],
            before=UNIT_NAMES[unit],
            **cure,
        )
        for name, unit in mapping.get("unit", {}).items()
        if name in table.columns
        and name not in {*options.unit, *wholly_replaced(options, table)}
        and table.units.get(name, unit) != unit
    ]


def fitted(
    data: bytes,
    mapping: Mapping[str, Any],
    options: ReadOptions,
    progress: Progress | None = None,
    asks_about_bonds: bool = False,
) -> tuple[ReadOptions, list[Problem], Preview]:
    """The options that still fit this file, a note of those that do not, and its preview."""
    notes: list[Problem] = []
    while True:
        seen = preview(data, POSITIONS, options, progress, asks_about_bonds)
        if LAST_FILE not in mapping:
            return options, notes, seen
        options, doubts = _without_doubts(mapping[LAST_FILE], seen, options)
        if not doubts:
            return options, notes, seen
        notes += doubts


def _fitted_under(
    stated: ReadOptions, data: bytes, mapping: Mapping[str, Any]
) -> tuple[ReadOptions, list[Problem], Table | None]:
    """Fit the mapping and lay the stated options over it.

    With them comes the trial's table, if reading the file again could only give the same.
    """
    saved, notes, seen = fitted(data, mapping, with_columns(mapping, ReadOptions()))
    options = overlay(saved.to_json(), stated)
    if not seen.table or replace(options, skip_bad_rows=False) != saved:
        return options, notes, None
    # A trial passes over bad rows and a row of unknown units, which may refuse the file itself.
    has_faults = any(len(rows) for rows, *_fault in seen.trace.faulty)
    has_unit_row = any(each.code == "unit_row" for each in seen.table.warnings)
    return options, notes, None if has_faults or has_unit_row else seen.table


def read_mapped(
    data: bytes,
    kind: TableKind,
    stated: ReadOptions,
    mapping: Mapping[str, Any],
    check_ledger: bool = True,
    trace: Trace | None = None,
) -> tuple[Table, ReadOptions]:
    """Read a file with a saved mapping, and return the table and the options used."""
    options = with_columns(mapping, stated)
    notes: list[Problem] = []
    tried = None
    if LAST_FILE in mapping:
        options, notes, tried = _fitted_under(stated, data, mapping)
    if kind is not POSITIONS or (trace and trace.asks_about_bonds):  # the trial read it otherwise
        tried = None
    while True:
        try:
            table = tried or read_file(data, kind, options, check_ledger=check_ledger, trace=trace)
            tried = None
            # A doubt about a bond's column is only a warning, and may have its answer too.
            options, answered = with_answers(mapping, options, table.warnings)
            if not answered:
                break
        except Refusal as refusal:
            options, answered = with_answers(mapping, options, refusal.problems)
            if not answered:
                hints = [each for each in notes if each.field == "mapping"] or misfit(
                    mapping, refusal.problems
                )
                raise Refusal(*refusal.problems, *hints) from None
        notes += answered
    if doubts := changed_units(mapping, options, table):
        raise Refusal(*doubts)
    return replace(table, warnings=(*table.warnings, *notes)), options


def misfit(mapping: Mapping[str, Any], problems: Sequence[Problem]) -> list[Problem]:
    """Say that the saved mapping was applied, when a problem blames an option that it holds."""
    about_options = {"unknown_column", "unknown_sheet", "constant_and_column", "no_header"}
    if not mapping or not any(each.code in about_options for each in problems):
        return []
    text = _("The saved mapping was applied, and may no longer fit this file.")
    cure = ByPlace(
        programs=_("State the option anew, or load the file without the mapping."),
        people=_("Change how the file is read, or read it without the saved mapping."),
        paper="",
    )
    return [problem("mapping_misfit", text, field="mapping", cure=cure)]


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


def _is_layout(given: Any) -> bool:
    return (
        isinstance(given, Mapping)
        and set(given) == set(_LAYOUT_LISTS)
        and all(isinstance(v, list) and all(isinstance(t, str) for t in v) for v in given.values())
    )


def _without_doubts(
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
