"""Reads a file or rows of market data, with the checks that need no database."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal import intake
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import ReadOptions, read_file, read_records
from riskportal.intake.limits import check_bytes
from riskportal.intake.option_terms import CONSTANT
from riskportal.market.directory import LONGEST
from riskportal.market.frames import dtype
from riskportal.market.models import Change
from riskportal.market.resembling import Answers
from riskportal.market.tables import QUOTES, Table

Source = UploadedFile | list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Load:
    """Rows read and ready to save. `frame` has every column; `given` those of the source."""

    table: Table
    frame: pd.DataFrame
    given: frozenset[str]
    is_one_row: bool
    account: dict[str, Any]
    same_as: Answers = field(default_factory=dict)

    def change(self) -> Change:
        return Change(table=self.table.name, **self.account)


def read_load(table: Table, source: Source, options: ReadOptions | None = None) -> Load:
    options = options or ReadOptions()
    if isinstance(source, list):
        read, name = _read_records(source, table, options), ""
    else:
        check_bytes(source.size or 0)
        read, name = read_file(source.read(), table.kind, options), source.name or ""
    is_one_row = isinstance(source, list) and len(source) == len(read.frame) == 1
    return replace(load_of(table, read, name, options), is_one_row=is_one_row)


def load_of(table: Table, read: intake.Table, name: str, options: ReadOptions) -> Load:
    """Check what the reader found in a source of this name."""
    frame = read.frame.reset_index(drop=True)
    for each in table.columns:
        values = frame[each.name] if each.name in frame else pd.Series(index=frame.index)
        frame[each.name] = values.astype(dtype(each))
    if table is QUOTES:
        frame = frame.fillna({"currency": "USD"})
    if problems := list(_problems(table, frame)):
        raise Refusal(*problems)
    account = {
        "source": name,
        "source_hash": read.source_hash,
        "rejected": len(read.rejected),
        "options": options.to_json(),
        "stored_warnings": [each.to_stored() for each in read.warnings],
        "stored_exclusions": [each.to_stored() for each in read.exclusions],
    }
    return Load(table, frame, frozenset(read.frame.columns), False, account)


def _read_records(
    records: list[dict[str, Any]], table: Table, options: ReadOptions
) -> intake.Table:
    try:
        return read_records(records, table.kind, options)
    except Refusal as refusal:
        # Of one row, which may be a form's, its own faults say everything.
        faults = [each for each in refusal.problems if each.code != "no_usable_rows"]
        if len(records) == 1 and faults:
            raise Refusal(*faults) from None
        raise


def found_in(
    frame: pd.DataFrame, where: pd.Series, code: str, text: StrOrPromise, field: str, **values: Any
) -> list[Problem]:
    if not where.any():
        return []
    return [problem(code, text, field=field, rows=frame["row"][where].unique(), **values)]


def _problems(table: Table, frame: pd.DataFrame) -> Iterator[Problem]:
    if frame.empty:
        yield problem("no_usable_rows", _("No row of the file can be used."))
    if table.observed:
        text = _("These values need a date.")
        cure = CONSTANT.cure(
            _("Add one, or state it with the option %(option)s date=2030-12-31."),
            _("Add one, or state it under %(option)s."),
        )
        yield from found_in(frame, frame["date"].isna(), "missing_date", text, "date", **cure)
        # The market's day may already be our tomorrow.
        ahead = frame["date"] > pd.Timestamp(timezone.localdate() + datetime.timedelta(days=1))
        text = _("%(date)s is in the future. Check the date, and the order of day and month.")
        if ahead.any():
            date = partial(formats.date, frame["date"][ahead].iloc[0].date())
            yield from found_in(frame, ahead, "future_date", text, "date", date=date)
    for each in table.columns:
        if each.kind == "text":
            texts = frame[each.name].dropna().drop_duplicates()
            unfit = texts[(texts.str.len() > LONGEST) | texts.str.contains(r"[\x00-\x1f\x7f]")]
            text = _("The field %(name)s takes up to %(most)s characters, on one line.")
            where = frame[each.name].isin(unfit)
            yield from found_in(
                frame, where, "invalid_text", text, each.name, name=each, most=LONGEST
            )
