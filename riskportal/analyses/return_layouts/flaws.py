"""Finds what is wrong in a layout before it is saved, and names its row."""

import re
from collections.abc import Iterator

import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.provisioning import Flaw, PackError
from engines.provisioning.formulas import is_per_loan
from engines.provisioning.values import FLAG
from riskportal.analyses.provisions.packs.library import FLAWS
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.cells import CellMaker
from riskportal.analyses.return_layouts.layout import DATE_PARTS, PLACEHOLDER, Entry, Format, Layout
from riskportal.analyses.return_layouts.loans import SHARED, parsed, quoted_in, shipped_pack
from riskportal.analyses.return_layouts.xml_tree import PathError, document_tree, record_tree
from riskportal.analyses.tables.definition import Definition
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import shown
from riskportal.intake.layout.header_names import loosely

_FLAWS = FLAWS | {
    "unknown_name": _("Neither the loan file nor the rule has anything called “%(detail)s”."),
    "too_many_texts": _("“%(detail)s” has too many different texts for a formula. Use it alone."),
}
_FORM_ONLY = ("bad_formula", "not_allowed", "too_large")


def formula_problem(name: str, flaw: Flaw) -> Problem:
    said = problem(flaw.code, _FLAWS[flaw.code], detail=shown(flaw.detail))
    text = _("In the formula of “%(name)s”: %(said)s")
    return problem("invalid_formula", text, field="layout", name=shown(name), said=said)


def flaws_of(definition: Definition) -> Iterator[Problem]:
    layout = Layout(definition)
    yield from _of_settings(layout)
    for entry in layout.entries:
        for field, text in _of_entry(layout, entry):
            yield definition.fault(text, field, entry.place)
        if entry.has_formula and entry.content:
            is_flag = entry.source == "debtors" or entry in layout.checks
            is_single = entry.part in ("header", "footer")
            for each in _of_formula(layout, entry.name, entry.content, is_flag, is_single):
                yield definition.fault("%(said)s", "content", entry.place, said=each)
        if layout.file_type != "fixed" and entry not in layout.checks:
            name = CellMaker(layout, Entry.plain(entry.name, Format()))
            for each in name.unfit(pd.Series([entry.name], dtype="str")):
                yield definition.fault("%(said)s", "name", entry.place, said=each)
    if only := layout.settings.get(declared.ONLY):
        yield from _of_formula(layout, str(declared.ONLY.label), only, True, False)
    if layout.file_type == "xml":
        yield from _of_paths(layout)


def _of_settings(layout: Layout) -> Iterator[Problem]:
    if not layout.columns:
        yield problem("invalid", _("A layout needs at least one column."), field="rows")
    if not layout.is_listing and layout.file_type in ("fixed", "xml"):
        yield problem("invalid", declared.SHAPE.help, field=declared.FILE_TYPE.name)
    pattern = layout.settings[declared.FILE_NAME]
    if "{}" in pattern or not re.fullmatch(r"\w[\w .()-]*", PLACEHOLDER.sub("x", pattern)):
        text = _("“%(name)s” cannot be the name of a file.")
        yield problem("invalid", text, field=declared.FILE_NAME.name, name=shown(pattern))
    for word in PLACEHOLDER.findall(pattern):
        if word not in DATE_PARTS and re.fullmatch(r"(?i)(?:(?:YY|AA|MM|DD)[-_/. ]?)+", word):
            text = _(
                "“%(name)s” looks like a date, but would be asked for. The cut-off date's parts "
                "are %(names)s, each in its own braces."
            )
            known = ", ".join(f"{{{part}}}" for part in DATE_PARTS)
            field = declared.FILE_NAME.name
            yield problem("invalid", text, field=field, name=shown(f"{{{word}}}"), names=known)


def _of_entry(layout: Layout, entry: Entry) -> Iterator[tuple[str, StrOrPromise]]:
    """Each flaw's field and text."""
    row, is_column = layout.definition.rows[entry.place], entry.part == "column"
    is_block = is_column and not layout.is_listing
    sources = ["formula", "debtors"] if is_block else ["formula", "text", "asked"]
    sources += ["kept", "export"] * (is_column and not is_block)
    if entry.source not in (["formula"] if entry in layout.checks else sources):
        yield "source", _("This kind of row cannot come from there. Change %(name)s.")
    if entry.has_formula and not entry.content:
        yield "content", _("Write its formula in %(name)s.")
    if Format.of(row["format"]) is None:
        yield "format", _("Write %(name)s as 0, 0.00 or DD/MM/YYYY, or leave it blank for a text.")
    elif is_block and entry.format.kind != "number":
        yield "format", _("A block is added up, so its %(name)s must be a number's, such as 0.00.")
    elif entry.source == "debtors" and entry.format.decimals:
        yield "format", _("Debtors are counted, so %(name)s must be 0.")
    needs_width = layout.file_type == "fixed" and entry not in layout.checks
    if entry.width == 0 or (needs_width and not entry.width):
        yield "width", _("Give %(name)s, of 1 or more.")
    pairs = [each for each in (row["codes"] or "").split(";") if each.strip()]
    if any("=" not in each for each in pairs) or len(pairs) > len({*map(loosely, entry.codes)}):
        yield "codes", _("Write %(name)s as Normal=0; CPP=1, with each value once.")
    elif pairs and is_block:
        yield "codes", _("A block is added up, so it has no %(name)s.")
    if entry.ties and not (
        is_column and entry.source == "formula" and entry.format.decimals == 2 and not entry.codes
    ):
        yield "ties", _("Only a column with a formula and two decimals can have %(name)s.")
    earlier = (each.ties for each in layout.entries[: entry.place])
    if entry.ties and not entry.ties.endswith("_part") and entry.ties in earlier:
        yield "ties", _("An earlier row has the same %(name)s. Leave one, or make them parts.")
    if len(entry.by) not in ((1, 2) if is_block else (0,)):
        text = _("Only a cross-table's blocks have %(name)s, and each must: loan_type; category.")
        yield "by", text


def _of_formula(
    layout: Layout, name: str, formula: str, is_flag: bool, is_single: bool
) -> Iterator[Problem]:
    """Names are checked against a shipped pack. Another's are, when a return is prepared."""
    pack = shipped_pack(layout.settings.get(declared.RULES))
    try:
        node = parsed(formula, pack, list(quoted_in(formula)), FLAG if is_flag else None)
    except PackError as error:
        known = (each for each in error.flaws if pack or each.code in _FORM_ONLY)
        yield from (formula_problem(name, each) for each in known)
        return
    shared = {**SHARED, **pack.parameters, **pack.figures} if pack else SHARED
    if is_single and is_per_loan(node, shared):
        text = _("“%(name)s” must be one value for the whole file. Use total() for a sum.")
        yield problem("not_one_value", text, name=shown(name))


def _of_paths(layout: Layout) -> Iterator[Problem]:
    try:
        record_tree(layout)
        document_tree(layout)
    except PathError as error:
        if error.entry is None:
            text = _("Give %(name)s as a path of its own from the root, such as File/Data/Loan.")
            yield problem("invalid", text, field=declared.RECORD.name, name=declared.RECORD)
        else:
            text = _("%(name)s must be an XML path that no other row has, such as Debtor/@type.")
            yield layout.definition.fault(text, "name", error.entry.place)
