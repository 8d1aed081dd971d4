"""The files of one analysis on the command line, and the options that say how to read each."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from django.utils.translation import gettext_lazy as _

from engines.provisioning import Pack
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.inputs import Input, Positions
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import ALL, Months, Series
from riskportal.analyses.tables.segmentation import DECIMAL
from riskportal.common.problems import Refusal, problem
from riskportal.intake import (
    POSITIONS,
    ReadOptions,
    Table,
    TableKind,
    read_records,
    rejected_workbook,
)
from riskportal.intake.layout.header_names import find_columns
from riskportal.intake.reader import read_traced
from riskportal.intake.table import Trace
from riskportal.portfolios.mapping import read_mapped
from riskportal.runs.inputs.monthly_files import files_in, read_series
from riskportal.runs.inputs.paths import about_file, file_bytes, unusable_path, versioned_json

BY_FIELD = ("map", "unit", "constant")
# These describe one file, so they are for the first input alone.
OF_MAIN_FILE = ("sheet", "header", "exclude", "keep", "ledger_rows", "ledger_balance")


@dataclass
class Files:
    """`further` are the files after --with, and `given` the parameters after --set."""

    analysis: Analysis
    main: Sequence[Path]
    further: Mapping[str, Path]
    given: Row
    options: ReadOptions
    mapping: Row  # a portfolio's saved one
    out: Path | None = None  # the folder for the rejected rows
    pack: Pack | None = None  # of the national rule, once it is read

    @cached_property
    def values(self) -> Values:
        """The parsed parameters. Kept columns are text, so the analysis needs the separator too."""
        values = Values(self.analysis.parse(self.given))
        if DECIMAL.name not in values:
            return values
        return values.setting(DECIMAL, values.get(DECIMAL) or self.options.decimal)

    @property
    def are_months(self) -> bool:
        if self.pack and not self.analysis.takes_series:  # several files are portfolios
            return len(self.main) == 1 and self.main[0].is_dir()
        return self.analysis.takes_series and (len(self.main) > 1 or self.main[0].is_dir())

    @cached_property
    def series(self) -> Series | None:
        if not self.are_months:
            return None
        options = self.options_of(self.analysis.main_input)
        months = next((self.values[each.name] for each in self.analysis.inputs_of(Months)), ALL)
        read = partial(self.read_book, options=options)
        return read_series(self.main, read, self.values, months)

    def keep(self, columns: Iterable[str]) -> None:
        """Keep these columns of the main file, unless they are fields."""
        fields = {each.name for each in POSITIONS.fields}
        kept = [*self.options.keep, *(name for name in columns if name not in fields)]
        self.options = replace(self.options, keep=list(dict.fromkeys(kept)))

    def headers_among(self, wanted: Sequence[str]) -> list[str]:
        """Those of these columns that the first file has. All, if it is a folder."""
        if self.main[0].is_dir():
            return list(wanted)
        return self._headers_in(self.main[0], wanted)

    def has_header(self, name: str) -> bool:
        """Whether the last file has this column."""
        return any(self._headers_in(e, [name]) for e in files_in(self.main[-1])[-1:])

    def _headers_in(self, path: Path, wanted: Sequence[str]) -> list[str]:
        trace = Trace()
        with suppress(Refusal):  # reading it in earnest will say why
            read_traced(file_bytes(path), POSITIONS, self.options, trace)
        return [each for each in wanted if trace.sheet and find_columns(each, trace.sheet)]

    def options_like_main(self, declared: Input) -> ReadOptions:
        """For another file like the main one, which has its own ledger and its own date."""
        main, own = self.options_of(self.analysis.main_input), self.options_of(declared)
        shared = {flag: dict(getattr(main, flag)) for flag in (*BY_FIELD, "values")}
        shared["constant"].pop("date", None)
        merged: Row = {flag: each | getattr(own, flag) for flag, each in shared.items()}
        return replace(main, **merged, ledger_rows=None, ledger_balance={})

    def take_own(self, key: str) -> tuple[ReadOptions, Row]:
        """Take out the options and the parameters that start with `key.`, and give them."""

        def split(stated: Mapping[str, Any]) -> tuple[Any, Any]:
            own = {
                k.removeprefix(f"{key}."): v for k, v in stated.items() if k.startswith(f"{key}.")
            }
            return own, {k: v for k, v in stated.items() if not k.startswith(f"{key}.")}

        settings, self.given = split(self.given)
        options = {flag: split(getattr(self.options, flag)) for flag in BY_FIELD}
        self.options = replace(self.options, **{flag: each[1] for flag, each in options.items()})
        own = {flag: each[0] for flag, each in options.items()}
        return ReadOptions(decimal=self.options.decimal, **own), settings

    def options_of(self, declared: Input) -> ReadOptions:
        """`quotes.tenor` is for that input. A bare field is for the first input that has it."""
        main = self.analysis.main_input.key
        kinds = {k: t for k in (main, *self.further) if (t := self.analysis.all_inputs[k].table)}

        def owner(name: str) -> str:
            if (prefix := name.partition(".")[0]) in kinds:
                return prefix
            name = "spread_bp" if name == "spread" else name
            having = (key for key, kind in kinds.items() if name in {f.name for f in kind.fields})
            return next(having, main)

        own: Row = {
            flag: {
                field.removeprefix(f"{declared.key}."): value
                for field, value in getattr(self.options, flag).items()
                if owner(field) == declared.key
            }
            for flag in (*BY_FIELD, "values")
        }
        if declared.key != main:
            own |= {option: getattr(ReadOptions(), option) for option in OF_MAIN_FILE}
        return replace(self.options, **own)

    def table(self, declared: Input) -> Table | None:
        """Read the input's file, if one was given."""
        if declared is self.analysis.main_input:
            if len(self.main) > 1:
                raise Refusal(problem("wrong_input", _("This analysis takes one file.")))
            with about_file(declared.key, self.main[0]) if self.further else nullcontext():
                return self.read_book(self.main[0], self.options_of(declared), "rejected.xlsx")
        if not (declared.table and (path := self.further.get(declared.key))):
            return None
        with about_file(declared.key, path):
            return _read(path, declared.table, self.options_of(declared), {}, None)

    def read_book(self, path: Path, options: ReadOptions, rejected: str = "") -> Table:
        """Read a file of the main input's kind, and write its rejected rows under that name."""
        kind = self.analysis.main_input.table
        assert kind is not None
        report = self.out / rejected if self.out and rejected else None
        asks = any(each.needs_bond_terms for each in self.analysis.inputs_of(Positions))
        return _read(path, kind, options, self.mapping, report, Trace(asks_about_bonds=asks))


def _read(
    path: Path,
    kind: TableKind,
    reading: ReadOptions,
    mapping: Row,
    rejected: Path | None,
    trace: Trace | None = None,
) -> Table:
    if "tables" in (result := versioned_json(data := file_bytes(path)) or {}):
        return table_of_result(result, kind)
    read = partial(read_mapped, data, kind, mapping=mapping, trace=trace)
    try:
        table, _options = read(reading)
    except Refusal as refusal:
        if rejected and any(each.code == "bad_rows" for each in refusal.problems):
            with suppress(Refusal):  # the rows to correct are most wanted now
                _write_rejected(read(replace(reading, skip_bad_rows=True))[0], rejected)
        raise
    _write_rejected(table, rejected)
    return table


def _write_rejected(table: Table, path: Path | None) -> None:
    if path is None:
        return
    folder = path.parent
    try:
        if table.rejected.empty:
            path.unlink(missing_ok=True)  # an earlier run's would pass for this one's
        else:
            folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(rejected_workbook(table.rejected))
    except OSError as error:
        raise unusable_path(folder, error) from error


def table_of_result(result: Mapping[str, Any], kind: TableKind) -> Table:
    """Take a table from a result's JSON. It passes through the reader, as a file of it would."""
    tables = result.get("tables")
    rows = tables.get(kind.name) if isinstance(tables, dict) else None
    if not (rows and isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        text = _("This result has no table “%(name)s”. Give one of an analysis that makes it.")
        raise Refusal(problem("wrong_input", text, field=kind.name, name=kind.name))
    fields = {each.name for each in kind.fields}
    common = {"currency": result["currency"]} if result.get("currency") else {}
    records = [{k: v for k, v in (common | row).items() if k in fields} for row in rows]
    return read_records(records, kind)
