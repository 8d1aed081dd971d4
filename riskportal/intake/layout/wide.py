"""Unfolds a file with a column for each issuer or tenor into one line for each value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import Term, joined, listed, quoted, shown
from riskportal.intake import limits
from riskportal.intake.cleaning.column import Column
from riskportal.intake.cleaning.tenors import split_tenor
from riskportal.intake.cleaning.units import units_named
from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.formats.texts import TEXT, matches
from riskportal.intake.layout.data_rows import separate
from riskportal.intake.layout.field_columns import Source, stacked
from riskportal.intake.layout.headers import Assignment, Matcher, unread_warnings
from riskportal.intake.layout.wide_columns import ask_computed, left_out, left_out_note
from riskportal.intake.layout.wide_headings import Heading, read_headings
from riskportal.intake.layout.wide_layout import Block, above_first_date, check_one_date, find_block
from riskportal.intake.layout.wide_pairs import Paired, find_pairs
from riskportal.intake.option_terms import STATE_UNIT, UNIT, UNIT_NAMES
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.words import words

_FROM_HEADINGS = ("issuer", "tenor", "instrument", "currency")
_OF_CDS = ("spread_bp", "upfront")
_SIDES = {"bid", "ask", "offer", "compra", "venta"}
_KINDS = {"spread_bp": _("Spread"), "yield": _("Yield"), "upfront": _("Upfront"), **UNIT_NAMES}


def wide_source(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher
) -> Source | None:
    """Unfold a wide file, or return None if the file is not one."""
    found = _locate(sheet, kind, options, matcher)
    if found is None:
        return None
    block, assignment, paired = found
    fields = {each.name for each in kind.fields}
    by_issuer = "issuer" in fields - {*assignment.positions, *options.constant}
    questions: list[Problem] = []
    unwanted = left_out(block, options, questions)
    read = read_headings(block.lines, block.header, by_issuer=by_issuer)
    headings = {
        at: each for at, each in zip(block.positions, read, strict=True) if at not in unwanted
    }
    by_issuer &= any("issuer" in each for each in headings.values())
    across = "issuer" if by_issuer else "tenor"
    used = {at: each for at, each in headings.items() if across in each and "computed" not in each}
    others = [
        block.sheet.name(position)
        for position, cells in enumerate(block.sheet.columns)
        if position not in {*used, *unwanted, *assignment.positions.values()} and cells.filled.any()
    ]
    # One plain header beside a column that was not understood: more likely a long file.
    if not used or (len(used) == 1 and others and not any("tenor" in e for e in used.values())):
        return None
    check_one_date(block, matcher, unwanted)
    questions += ask_computed(block, headings, options)
    if not by_issuer and "issuer" in fields:
        _check_one_issuer(list(used.values()))
    said = {
        name: _texts(kind.field(name), list(used.values()), assignment, options)
        for name in _FROM_HEADINGS
        if name in fields and name not in options.map and (name != "issuer" or by_issuer)
        if any(name in each for each in used.values())
    }
    questions += [
        each
        for each in assignment.problems
        if each.field not in kind.wide
        and not (each.code == "missing_column" and each.field in said)
    ]
    source = _unfold(block.sheet, kind, assignment, used, said, options, questions, paired)
    source.warnings += [_account(used, across), *unread_warnings(others), *_one_side(others)]
    source.warnings += left_out_note(block.sheet, unwanted)
    return source


def _locate(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher
) -> tuple[Block, Assignment, Paired | None] | None:
    if any(options.map.get(name) or name in options.constant for name in kind.wide):
        return None
    assignment = matcher.assign(sheet)
    if assignment.parts or set(kind.wide) & set(assignment.positions):
        return None
    if paired := find_pairs(sheet, matcher):
        sheet, assignment = paired.sheet, matcher.assign(paired.sheet)
    undated = [e for e in assignment.problems if (e.code, e.field) == ("missing_column", "date")]
    if undated and not sheet.is_json and (dated := above_first_date(sheet)):
        sheet, position = dated
        # Whatever heads the dates, such as Ticker, is about the cells to its right.
        headers = ["" if at == position else each for at, each in enumerate(sheet.headers)]
        sheet = replace(sheet, headers=headers)
        assignment = matcher.assign(sheet)
        assignment.positions["date"] = position
        assignment.problems = [each for each in assignment.problems if each.field != "date"]
    if not assignment.positions or set(kind.wide) & set(assignment.positions):
        return None
    block = find_block(sheet, assignment.positions, matcher)
    return (block, assignment, paired) if block else None


def _check_one_issuer(headings: Sequence[Heading]) -> None:
    names = {name_key(each["issuer"]) for each in headings if "issuer" in each}
    if len(names) > 1 or any(each.get("tier", "SR") != "SR" for each in headings):
        text = _(
            "The headings name several issuers or a subordinated contract, so nothing else can "
            "give the issuer. Name each column’s issuer in its heading only."
        )
        raise Refusal(problem("ambiguous_heading", text, field="issuer"))


def _texts(
    field: Field, headings: Sequence[Heading], assignment: Assignment, options: ReadOptions
) -> list[str]:
    """Each heading's text for a field. A constant fills the blanks, and may overrule none."""
    name = field.name
    constant = str(options.constant.get(name, "")).strip()
    texts = [each.get(name, constant) for each in headings]
    differing = [each for each in texts if constant and _meaning(each) != _meaning(constant)]
    if name in assignment.positions or (differing and all(name in each for each in headings)):
        text = _(
            "The field %(name)s is given by headings such as “%(value)s”, and also by a "
            "column or by one value for every row. Keep one."
        )
        value = shown(next(filter(None, differing or texts)))
        raise Refusal(problem("ambiguous_heading", text, field=name, name=field, value=value))
    return texts


def _meaning(text: str) -> object:
    number, in_a_year = split_tenor(text)
    try:
        return float(number.replace(",", ".")) / (1 if np.isnan(in_a_year) else in_a_year)
    except ValueError:
        return text.casefold()


def _agreed(name: str, headings: Sequence[Heading]) -> str:
    found = {each[name] for each in headings if name in each}
    if len(found) > 1:
        text = _("The columns of values mix %(names)s. Put each kind in a file of its own.")
        names = listed(Term("value", code, _KINDS[code]) for code in sorted(found))
        raise Refusal(problem("mixed_columns", text, names=names))
    return min(found, default="")


def _field_of_values(
    kind: TableKind, headings: Sequence[Heading], values: Column, options: ReadOptions
) -> str | None:
    open_to = [name for name in kind.wide if name not in options.map]
    if "spread_bp" not in kind.wide:
        # Spreads must not pass for rates.
        return None if _agreed("field", headings) in _OF_CDS else min(open_to, default=None)
    named = _agreed("field", headings)
    stated = [name for name in open_to if name in options.unit]
    # A ticker says that its column is a CDS, but not how that is quoted.
    if named == "spread_bp" and stated == ["upfront"]:
        return "upfront"
    if named or len(stated) == 1:
        return named or stated[0]
    is_cds = _meaning(str(options.constant.get("instrument"))) == "cds"
    in_bp = _agreed("unit", headings) == "bp" or matches(values.cells.text, "(?i)(bp|pb)s?$").any()
    return "spread_bp" if is_cds or in_bp else None


def _unfold(
    sheet: Sheet,
    kind: TableKind,
    assignment: Assignment,
    used: dict[int, Heading],
    said: dict[str, list[str]],
    options: ReadOptions,
    questions: list[Problem],
    paired: Paired | None,
) -> Source:
    layout = separate(sheet, kind, assignment.positions)
    if not len(layout.data.rows):
        raise Refusal(*questions) if questions else limits.empty_file()
    whole = layout.data.only(layout.data.cell_counts == 0)
    limits.check_cells(len(whole.rows), len(used))
    headings = list(used.values())
    labels = [each.get("label") or sheet.name(position) for position, each in used.items()]
    values, line, place = stacked(whole, list(used), labels)
    field = _field_of_values(kind, headings, values, options)
    if field is None:
        raise Refusal(*questions, _ask_field(kind))
    unit = _agreed("unit", headings)
    header = labels[0] if len(labels) == 1 else f"{labels[0]} … {labels[-1]}"
    everywhere = all("unit" in each for each in headings)
    values = replace(values, field=field, header=header, unit=unit if everywhere else "")
    is_told = field in options.unit or unit or _has_units(values) or not values.present.any()
    if field == "spread_bp" and not is_told:
        raise Refusal(*questions, _ask_unit_of_cds(values))
    columns = {
        name: Column(name, sheet.name(at), whole.columns[at].take(line), values.rows)
        for name, at in assignment.positions.items()
    }
    if paired:
        dates = paired.dates_of(list(used), place, values.rows)
        columns["date"] = Column("date", str(kind.field("date").label), dates, values.rows)
    for name, texts in said.items():
        cells = Cells.of_text(pa.array(texts, TEXT)).take(place)
        columns[name] = Column(name, header, cells, values.rows, values.origins, unit="")
    source = Source(
        columns | {field: values},
        values.rows,
        layout.data.only(layout.data.cell_counts > 0),
        questions,
        layout.warnings,
        labels=values.origins if "issuer" in said else None,
        implied=set(said),
    )
    source.drop_gaps((field,))
    return source


def _ask_field(kind: TableKind) -> Problem:
    if "spread_bp" not in kind.wide:
        text = _("The columns of values do not seem to hold risk-free rates. Check the file.")
        return problem("missing_column", text, field=kind.wide[0])
    text = _("Nothing says whether the columns of values are %(kinds)s.")
    cure = UNIT.cure(
        _(
            "State which, and their unit, with an option such as %(option)s spread_bp=bp "
            "or %(option)s yield=percent."
        ),
        _("Choose the %(option)s of the one that they hold."),
    )
    return problem("ambiguous_unit", text, field="spread_bp", kinds=_kinds(kind.wide), **cure)


def _kinds(names: Sequence[str]) -> list[Any]:
    *others, last = (Term("value", name, _KINDS[name]) for name in names)
    return [*joined(others), " ", lambda: gettext("or"), " ", last]


def _has_units(values: Column) -> bool:
    return bool(values.numerals.with_any("unit").any() or units_named(values.caption))


def _ask_unit_of_cds(values: Column) -> Problem:
    text = _(
        "Column “%(column)s” has values such as “%(value)s”. Nothing says their unit, nor whether "
        "they are %(kinds)s."
    )
    asked = {"kinds": _kinds(_OF_CDS), **STATE_UNIT}
    return values.problem("ambiguous_unit", text, values.present, **asked)


def _one_side(unread: Sequence[str]) -> list[Problem]:
    text = _(
        "Only one side of the market was read, and not %(names)s. Export mid prices to use those."
    )
    sides = dict.fromkeys(each for each in unread if _SIDES & set(words(each)))
    return [problem("one_side_only", text, names=quoted(sides))] if sides else []


def _account(used: dict[int, Heading], across: str) -> Problem:
    text = _("The columns were read as tenors: %(names)s.")
    if across == "issuer":
        text = _("The columns were read as issuers: %(names)s.")
    names = quoted(dict.fromkeys(each[across] for each in used.values()))
    return problem("read_as_wide", text, names=names, severity=Severity.INFO)
