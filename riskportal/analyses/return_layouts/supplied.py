"""Fills the columns that Riskportal does not hold, from a file that it never stores."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.combined import located
from riskportal.analyses.return_layouts.cells import CellMaker, in_export_file
from riskportal.analyses.return_layouts.content import Content
from riskportal.analyses.return_layouts.layout import Entry, Layout
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import cell, quoted, shown
from riskportal.intake import KEPT, POSITIONS, ReadOptions, limits
from riskportal.intake.cleaning.base import Identifier
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.conversion import convert
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.formats.texts import TEXT
from riskportal.intake.layout.header_names import among, find_columns, header_key
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.reader import open_sheet
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.table import Trace

FIELD = "export_file"
FEW = 3  # headings to give as examples, where none is required
_KEYS = TableKind("keys", tuple(POSITIONS.field(name) for name in ("id", "obligor")))


def supplied(
    layout: Layout, content: Content, data: bytes | None, portfolios: Sequence[str] = ()
) -> tuple[Content, list[Problem]]:
    """The content with the export file's columns, and warnings that quote nothing of that file.

    `portfolios` are the names of a run's several. Raises Refusal.
    """
    awaited = content.awaited(layout)
    if data is None:
        return content, list(_unfilled(awaited))
    if not awaited:
        text = _("This return takes no column from an export file. Leave the file out.")
        raise Refusal(problem("needless_file", text, field=FIELD))
    try:
        key, frame, given = _read(data, awaited, content)
    except Refusal as refusal:
        faults = (each for each in refusal.problems if each.code != "bad_rows")
        raise Refusal(*map(in_export_file, faults)) from None
    warnings = list(_unfilled([each for each in awaited if each not in given]))
    places = _matched(content.cells, key, frame, portfolios)
    rows, cells, faults_found = frame["row"].to_numpy()[places], {}, list[Problem]()
    for entry, column in given.items():
        values = frame[column].iloc[places]
        if entry.format.kind != "date":
            values = values.str.normalize("NFC")  # a letter and its accent are one character
        try:
            cells[str(entry.place)] = CellMaker(layout, entry, rows, True).texts(values)
        except Refusal as refusal:
            faults_found += refusal.problems
    if faults_found:
        raise Refusal(*faults_found)
    amounts = [each.heading for each in given if each.format.decimals]
    if amounts and len(np.unique(places)) < len(places):
        text = _(
            "The export file goes by obligor, so each of an obligor's loans has the whole of "
            "%(names)s. If those are a loan's amounts, give a row for each loan."
        )
        warnings.append(problem("amounts_repeated", text, names=quoted(amounts)))
    if unused := len(frame) - len(np.unique(places)):
        text = _("Rows of the export file that are for no loan of this return: %(count)s.")
        warnings.append(problem("export_rows_unused", text, count=unused, severity=Severity.INFO))
    return replace(content, cells=content.cells.assign(**cells)), warnings


def _unfilled(entries: Sequence[Entry]) -> Iterator[Problem]:
    if needed := [each.heading for each in entries if each.if_blank == "refuse"]:
        text = _(
            "Riskportal does not hold %(names)s. Give an export file with those columns, and each "
            "loan's number or each obligor's code."
        )
        raise Refusal(problem("missing_column", text, field=FIELD, names=quoted(needed)))
    if entries:
        text = _("These columns are empty, since no export file gave them: %(names)s.")
        yield problem("columns_empty", text, names=quoted(each.heading for each in entries))


def _read(
    data: bytes, awaited: Sequence[Entry], content: Content
) -> tuple[str, pd.DataFrame, dict[Entry, str]]:
    """The field that the file goes by, its rows, and the column of each entry that it has."""
    limits.check_bytes(len(data))
    keys, wanted = Matcher(_KEYS), {header_key(each.heading) for each in awaited}

    def score(line: Sequence[str]) -> tuple[int, int]:
        return keys.score(line)[1], len(wanted & set(map(header_key, line)))

    sheet = open_sheet(data, ReadOptions(), score, Trace())
    names = sheet.distinct_names()
    found = {e: at for e in awaited if (at := _one_column(e.heading, sheet)) is not None}
    key, key_at = _key_column(sheet, keys, content, taken=set(found.values()))
    if not found:
        text = _("It has none of the columns that this return takes, such as %(names)s.")
        needed = [each for each in awaited if each.if_blank == "refuse"] or awaited[:FEW]
        raise Refusal(problem("missing_column", text, names=quoted(e.heading for e in needed)))
    dates = {f"date{at}": at for entry, at in found.items() if entry.format.kind == "date"}
    fields = [Field(name, names[at], Date()) for name, at in dates.items()]
    kind = TableKind("export", (Field("key", names[key_at], Identifier()), *fields))
    options = ReadOptions(
        map={name: names[at] for name, at in {"key": key_at, **dates}.items()},
        keep=list({names[at]: 0 for entry, at in found.items() if entry.format.kind != "date"}),
    )
    table = convert(sheet, kind, options, Matcher(kind, options), "", Trace())
    if table.exclusions:
        raise Refusal(*table.exclusions)
    columns = {
        entry: f"date{at}" if entry.format.kind == "date" else KEPT + names[at]
        for entry, at in found.items()
    }
    return key, table.frame, columns


def _one_column(heading: str, sheet: Sheet) -> int | None:
    if len(found := find_columns(heading, sheet)) > 1:
        text = _("Several columns are headed “%(name)s”. Keep one.")
        raise Refusal(problem("ambiguous_column", text, name=shown(heading)))
    return found[0] if found else None


def _key_column(sheet: Sheet, keys: Matcher, content: Content, taken: set[int]) -> tuple[str, int]:
    """The loan's number if the file has it, and else the obligor's code."""
    for key in (each for each in ("id", "obligor") if each in content.cells):
        named = [at for at, header in enumerate(sheet.headers) if keys.names(header, key)]
        # A debtor's document number may pass for an obligor's code, but is here to be filed.
        found = among(key, sheet.headers) or [at for at in named if at not in taken] or named
        if len(found) > 1:
            text = _("Several columns may identify its rows: %(names)s. Keep one.")
            raise Refusal(problem("ambiguous_column", text, names=quoted(map(sheet.name, found))))
        if found:
            return key, found[0]
    text = _(
        "No column says whose each row is. Add “%(loan)s” or “%(obligor)s”, as in the loan file."
    )
    loan, obligor = (lambda each=each: each.usual_header for each in _KEYS.fields)
    raise Refusal(problem("missing_column", text, loan=loan, obligor=obligor))


def _is_among(texts: pd.Series, others: pd.Series) -> pd.Series:
    """As `isin`, which would turn each of the others into an object first."""
    own, among = (pa.array(each, TEXT) for each in (texts, others))
    return pd.Series(np.asarray(pc.is_in(own, among)), texts.index)


def _matched(
    cells: pd.DataFrame, key: str, frame: pd.DataFrame, portfolios: Sequence[str]
) -> np.ndarray:
    """Each loan's place in the export file. Every loan must have one, and only one."""
    own, given, faults = cells[key].astype("str"), frame["key"], []
    is_needed = given.notna() & _is_among(given, own)
    if (repeated := given.duplicated(keep=False) & is_needed).any():
        text = _("It has several rows for %(values)s. Keep one for each.")
        values = quoted(given[repeated].unique(), cell)
        rows = frame["row"][repeated].to_numpy()
        faults.append(in_export_file(problem("duplicate_id", text, rows=rows, values=values)))
    if key == "id" and (shared := own.duplicated(keep=False)).any():
        text = _(
            "Loans of different portfolios share a number, so the export file must go by obligor."
        )
        faults.append(problem("duplicate_id", text, field=FIELD, rows=cells["row"][shared].array))
    if (lacking := ~_is_among(own, given[is_needed])).any():
        text = _("The export file has no row for %(values)s. Add them. In the loan file:")
        values = quoted(own[lacking].fillna("").unique(), cell)
        rows = cells["row"][lacking].to_numpy()
        faults.append(problem("missing_rows", text, field=FIELD, rows=rows, values=values))
    if faults:
        raise Refusal(*(located(each, portfolios) for each in faults))
    return np.flatnonzero(is_needed)[pd.Index(given[is_needed]).get_indexer(pd.Index(own))]
