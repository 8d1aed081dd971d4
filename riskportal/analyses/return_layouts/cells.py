"""Turns values into the texts of a return's cells, and finds those that the file cannot hold."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.columns import as_numbers, as_text
from riskportal.analyses.return_layouts import cents, declaration as declared
from riskportal.analyses.return_layouts.layout import Entry, Format, Layout
from riskportal.analyses.return_layouts.loans import days_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import cell, quoted, shown
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import without_options

MOST_DIGITS = 15  # of a float, and of a spreadsheet's number
FIRST_DAY, LAST_DAY = -25_508, 376_199  # 1 March 1900 and 31 December 2999
LONGEST_IN_WORKBOOK = 32_767
_UNWRITABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]"
# A sign before digits alone, as in an amount or a telephone number, can call nothing.
_FORMULA = r"\s*(?:[=@]|[+-].*[^0-9\s.,()+/-])"


def number_texts(units: np.ndarray, format: Format) -> pd.Series:
    """Write counts of the last decimal, with a decimal point. NaN is blank."""
    digits = pa.array(np.abs(np.nan_to_num(units)).astype("int64")).cast(pa.string())
    text = pc.utf8_lpad(digits, format.digits + format.decimals, "0")
    if format.decimals:
        text = pc.utf8_replace_slice(text, -format.decimals, -format.decimals, ".")
    text = pc.if_else(units < 0, pc.utf8_replace_slice(text, 0, 0, "-"), text)
    return pd.Series(pc.if_else(np.isnan(units), "", text), dtype="str")


def as_written(texts: pd.Series, format: Format, layout: Layout) -> pd.Series:
    """Cells hold a decimal point. A text file may have another mark, or none."""
    mark = declared.DECIMAL_MARKS[layout.settings[declared.DECIMAL_MARK]]
    if format.kind != "number" or mark == "." or layout.file_type == "workbook":
        return texts
    return texts.str.replace(".", mark, regex=False)


@dataclass(frozen=True, eq=False)
class CellMaker:
    """Makes one entry's cells. `rows` are the numbers to name if one is wrong."""

    layout: Layout
    entry: Entry
    rows: np.ndarray | None = None
    is_exported: bool = False  # so the rows are the export file's

    def fault(self, code: str, text: StrOrPromise, where: Any, **values: Any) -> Problem:
        rows = (
            np.unique(self.rows[np.asarray(where)]) if self.rows is not None and len(where) else ()
        )
        said = problem(code, text, name=shown(self.entry.name), **values)
        frame = _("In the export file: %(said)s") if self.is_exported else "%(said)s"
        field = "export_file" if self.is_exported else "layout"
        return problem(code, frame, field=field, rows=rows, said=said)

    def texts(self, values: pd.Series) -> pd.Series:
        """The cells, with "" for a blank. Raises Refusal, with every kind of fault."""
        values = values.reset_index(drop=True)
        texts = self._formatted(self._coded(values) if self.entry.codes else values)
        faults = list(self.unfit(texts))
        blank = texts == ""  # a file's n/a, and an empty code, too
        if self.entry.if_blank == "refuse" and blank.any():
            text = _("“%(name)s” must have a value, and is blank.")
            faults.insert(0, self.fault("blank_value", text, blank))
        if faults:
            raise Refusal(*faults)
        return texts

    def _coded(self, values: pd.Series) -> pd.Series:
        codes = {loosely(ours): theirs for ours, theirs in self.entry.codes.items()}
        if pd.api.types.is_bool_dtype(values):
            values = values.map({True: "true", False: "false"})
        texts = as_text(values)
        found = {each: codes.get(loosely(each), codes.get("*")) for each in texts.dropna().unique()}
        if unknown := sorted(each for each, code in found.items() if code is None):
            text = _("“%(name)s” has no code for %(values)s. Add them to the layout's codes.")
            odd = quoted(unknown, cell)
            raise Refusal(self.fault("unknown_code", text, texts.isin(unknown), values=odd))
        coded = texts.map(found).astype("str")
        return coded.mask(coded == "")

    def _formatted(self, values: pd.Series) -> pd.Series:
        format = self.entry.format
        if pd.api.types.is_bool_dtype(values):
            values = values.astype("Float64").astype(float)
        elif pd.api.types.is_datetime64_any_dtype(values) and format.kind == "text":
            values = values.dt.strftime("%Y-%m-%d")
        if format.kind == "date":
            return self._dates(values)
        if format.kind == "number":
            return self._numbers(values)
        if pd.api.types.is_numeric_dtype(values) and (odd := values % 1 > 0).any():
            text = _("“%(name)s” has numbers with decimals. Give it a format, such as 0.00.")
            raise Refusal(self.fault("invalid_format", text, odd))
        return as_text(values).fillna("")

    def _numbers(self, values: pd.Series) -> pd.Series:
        is_given = not pd.api.types.is_numeric_dtype(values)
        numbers = self._read_numbers(values) if is_given else values.to_numpy(float)
        decimals = self.entry.format.decimals
        units = cents.units(numbers, decimals)
        if (large := np.abs(units) >= 10.0**MOST_DIGITS).any():
            text = _(
                "“%(name)s” has numbers of more than 15 digits, which would lose some. If they are "
                "identifiers, leave its format blank."
            )
            raise Refusal(self.fault("too_wide", text, large))
        lost = ~np.isclose(units, numbers * 10.0**decimals, rtol=1e-14, atol=0, equal_nan=True)
        if is_given and lost.any():
            text = _("“%(name)s” has more decimals than the %(most)s of its format. Round them.")
            raise Refusal(self.fault("too_wide", text, lost, most=decimals))
        return number_texts(units, self.entry.format)

    def _read_numbers(self, texts: pd.Series) -> np.ndarray:
        places = np.arange(len(texts))
        # A layout's own texts and codes have a decimal point. A file's are read as any file's are.
        is_own = self.entry.codes or self.entry.source not in ("kept", "export")
        if is_own and not self.is_exported:
            odd = texts.notna() & ~texts.astype("str").str.fullmatch(r"-?[0-9]+(\.[0-9]+)?")
            if not odd.any():
                return texts.astype("str").to_numpy(float, na_value=np.nan)
            text = _("“%(name)s” needs a number, such as 1234.5, and has %(values)s.")
            values = quoted(texts[odd].unique(), cell)
            raise Refusal(self.fault("invalid_number", text, odd, values=values))
        try:
            rows = places if self.rows is None else self.rows
            return as_numbers(self.entry.heading, texts, rows, None)[0]
        except Refusal as refusal:
            raise Refusal(*map(self.plainly, refusal.problems)) from None

    def plainly(self, said: Problem) -> Problem:
        """A problem of the reader, as one of this file."""
        return in_export_file(said) if self.is_exported else without_options(said)

    def _dates(self, values: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(values):
            days = values.to_numpy(float)
        else:
            days = days_of(pd.to_datetime(values.astype("str"), format="ISO8601", errors="coerce"))
        if (odd := values.notna() & ~((days >= FIRST_DAY) & (days <= LAST_DAY))).any():
            text = _("“%(name)s” needs a date from 1900 on, written YYYY-MM-DD.")
            raise Refusal(self.fault("invalid_date", text, odd))
        which, distinct = pd.factorize(days)
        dates = distinct.astype("int64").astype("datetime64[D]").tolist()
        texts = [*(each.strftime(self.entry.format.strftime) for each in dates), ""]
        return pd.Series(pa.array(texts).take(which % len(texts)), dtype="str")

    def unfit(self, texts: pd.Series) -> Iterator[Problem]:
        """The faults of cells that the file cannot hold as they are."""
        layout, settings = self.layout, self.layout.settings
        texts = as_written(texts, self.entry.format, layout)
        most = self.entry.width or (LONGEST_IN_WORKBOOK if layout.file_type == "workbook" else 0)
        if most and (wide := texts.str.len() > most).any():
            text = _(
                "“%(name)s” holds %(most)s characters, and has values of up to %(longest)s. "
                "Shorten them, or widen it in the layout."
            )
            if self.entry.format.kind != "text":
                text = _(
                    "“%(name)s” holds %(most)s characters, and has values of up to %(longest)s. "
                    "Widen it in the layout."
                )
            yield self.fault("too_wide", text, wide, most=most, longest=int(texts.str.len().max()))
        if layout.file_type == "delimited" and not settings[declared.QUOTES]:
            separator = declared.SEPARATORS[settings[declared.SEPARATOR]]
            if (split := texts.str.contains(separator, regex=False)).any():
                text = _(
                    "“%(name)s” has values with the file's separator in them. Take it out, or let "
                    "the layout use quotation marks."
                )
                yield self.fault("separator_in_value", text, split)
        if self.entry.format.kind != "text":
            return
        if (broken := texts.str.contains(_UNWRITABLE)).any():
            text = _("“%(name)s” has values with a line break or another hidden character.")
            yield self.fault("hidden_character", text, broken)
        if layout.file_type == "delimited" and (formulas := texts.str.match(_FORMULA)).any():
            text = _(
                "“%(name)s” has values that a spreadsheet would run: they begin with = or @, or "
                "with + or - and are no number."
            )
            yield self.fault("formula_in_value", text, formulas)
        if layout.file_type != "workbook" and (odd := self._unencodable(texts)):
            text = _("“%(name)s” has characters that %(encoding)s lacks: %(values)s. Replace them.")
            where = texts.str.contains("|".join(map(re.escape, odd)))
            encoding = settings[declared.ENCODING].upper()
            yield self.fault(
                "unencodable", text, where, encoding=encoding, values=quoted(odd, cell)
            )

    def _unencodable(self, texts: pd.Series) -> list[str]:
        encoding = self.layout.settings[declared.ENCODING]
        used = set("".join(texts[~texts.str.isascii()].unique()))
        return sorted(each for each in used if not each.encode(encoding, "ignore"))


def in_export_file(said: Problem) -> Problem:
    text = _("In the export file: %(said)s")
    named = problem(said.code, text, field="export_file", said=without_options(said))
    return replace(named, rows=said.rows, row_count=said.row_count, names_rows=False)
