"""What all versioned tables share: how they are read, checked, stored and named in a run."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.inputs import SavedName
from riskportal.analyses.core.layout import Chart
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.pointers import COVER, crossed
from riskportal.analyses.core.result import Row, rows_of
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, joined
from riskportal.intake import (
    Field,
    ReadOptions,
    Table,
    TableKind,
    field_term,
    read_file,
    read_records,
)
from riskportal.intake.formats.records import hash_records
from riskportal.intake.schemas.definitions import SHORTCUTS

FORMAT_VERSION = 1
LONGEST_NAME, LONGEST_TEXT, MOST_ROWS = 100, 500, 1500
NONE = "none"  # in place of a name: not even the portfolio's own


@dataclass(frozen=True, kw_only=True)
class Maker:
    """How the result of an analysis is saved as a table, and what its page says of that."""

    model: str
    make: Callable[[str, Mapping[str, Any], Row], "Definition"]  # of a name, its JSON and values
    invitation: StrOrPromise
    button: StrOrPromise
    prefix: StrOrPromise  # of the name that is suggested, before the portfolio's


@dataclass(frozen=True, kw_only=True)
class DefinitionKind:
    """A kind of versioned table, with its columns, settings and checks.

    A run takes a dated kind's version by the cut-off date, and another's latest.
    """

    table: TableKind
    title: StrOrPromise
    plural: StrOrPromise
    description: StrOrPromise
    guide: StrOrPromise  # how its rows are read
    check: Callable[["Definition"], Iterable[Problem]]
    settings: tuple[Parameter, ...] = ()
    is_dated: bool = False
    example: Row | None = None
    example_label: StrOrPromise = ""
    caveat: Callable[["Definition"], StrOrPromise] = lambda definition: ""  # a badge in lists
    basis_is_edited: bool = False  # by people, so that two versions of it can clash
    makers: tuple[Maker, ...] = ()
    charts: Callable[["Definition"], list[Chart]] = lambda definition: []  # for its page
    path: str = ""  # in addresses, if its name's plural takes more than an s

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def route(self) -> str:
        return self.path or self.name.replace("_", "-").removesuffix("s") + "s"

    @property
    def columns(self) -> list[Field]:
        return [each for each in self.table.fields if each.name not in SHORTCUTS]

    def title_of(self, name: str) -> str:
        """What people read for a table of this name, which may be a shipped one's short code."""
        return name

    def rows_of(self, table: Table) -> list[Row]:
        """The table's rows. An unknown column is refused: read as blank, it would mean any loan."""
        if any(each.code == "unread_columns" for each in table.warnings):
            raise Refusal(self._unknown_columns(*table.warnings))
        _refuse_gaps(table, self.table)
        frame = table.frame
        if len(frame) > MOST_ROWS:
            text = _("This table may have up to %(most)s rows.")
            raise Refusal(problem("too_many_rows", text, field="rows", most=MOST_ROWS))
        for name in (name for name in SHORTCUTS if name in frame):
            frame = _spelt_out(frame, name)
        rows = rows_of(frame.reindex(columns=[each.name for each in self.columns]))
        whole = [each.name for each in self.columns if getattr(each.cleaning, "whole", False)]
        for row, number in zip(rows, frame["row"], strict=True):
            row |= {name: int(row[name]) for name in whole if row.get(name) is not None}
            for name, value in row.items():
                if isinstance(value, str) and (
                    len(value) > LONGEST_TEXT or not value.isprintable()
                ):
                    text = _("Write %(name)s on one line, in at most %(most)s characters.")
                    limit: dict[str, Any] = {"name": self.table.field(name), "most": LONGEST_TEXT}
                    raise Refusal(problem("invalid", text, field=name, rows=[number], **limit))
        return rows

    def _unknown_columns(self, *warnings: Problem) -> Problem:
        text = _("%(said)s This table takes only these columns: %(names)s.")
        said = next(each for each in warnings if each.code == "unread_columns")
        names = joined(self.table.fields)
        return problem("unknown_column", text, field="rows", said=said, names=names)

    def of_table(self, name: str, table: Table, values: Row | None = None) -> "Definition":
        settings = parse_parameters(self.settings, values or {})
        notes = (*table.exclusions, *table.warnings)
        read = Definition(self, name, self.rows_of(table), settings, warnings=notes)
        numbers = table.frame["row"].tolist()
        if problems := list(self.check(replace(read, numbers=numbers))):
            raise Refusal(*problems)
        return read

    def of_rows(self, name: str, rows: Any, values: Row | None = None) -> "Definition":
        """Make a definition from rows, checked as a file's would be. Rates are fractions."""
        if rows == []:
            raise Refusal(problem("empty_file", _("Give at least one row."), field="rows"))
        with _whole():
            return self.of_table(name, read_records(rows, self.table), values)

    def of_result(self, name: str, result: Mapping[str, Any], values: Row) -> "Definition":
        """Make a definition from the JSON of a run."""
        for maker in self.makers:
            if maker.model == result["model"]:
                return maker.make(name, result, values)
        text = ByPlace(
            programs=_("%(kind)s: only a run of %(models)s can be saved as one."),
            people=_("%(kind)s: this run cannot be saved as one."),
        )
        models = " | ".join(each.model for each in self.makers) or formats.UNKNOWN
        raise Refusal(problem("wrong_input", text, field="run", kind=self.title, models=models))

    def built_in(self, name: str) -> "Definition | None":
        """The one of this name that comes with Riskportal. It stands in until one is saved."""
        return None

    def with_rows(self, definition: "Definition", rows: Any, values: Row) -> "Definition":
        """Check other rows and values for a definition."""
        return self.of_rows(definition.name, rows, values)

    def differences(self, old: "Definition", new: "Definition") -> list[str]:
        """Say, in sentences, what differs besides their rows and values."""
        return []

    def of_file(
        self, name: str, data: bytes, options: ReadOptions, values: Row | None = None
    ) -> "Definition":
        with _whole():
            table = read_file(data, self.table, replace(options, skip_bad_rows=False))
        return self.of_table(name, table, values)

    def of_example(self, values: Row | None = None) -> "Definition":
        """Make the kind's example, in the reader's language."""
        example = json.loads(json.dumps(self.example, default=str))
        read = self.of_rows(example["name"], example["rows"], example["values"] | (values or {}))
        return replace(read, note=example["note"])

    def of_json(self, saved: Mapping[str, Any]) -> "Definition":
        """Read a definition that `to_json` wrote.

        Raises KeyError, TypeError or ValueError if it is damaged or from a later release.
        """
        if (saved["format_version"], saved["kind"]) != (FORMAT_VERSION, self.name):
            raise ValueError("This is another kind of definition, or of a later release.")
        read = self.of_rows(str(saved["name"]), saved["rows"], dict(saved.get("values") or {}))
        about: Row = {name: saved.get(name) for name in ("version", "date")}
        return replace(
            read, **about, note=saved.get("note") or "", basis=dict(saved.get("basis") or {})
        )


@contextmanager
def _whole() -> Iterator[None]:
    """Drop the reader's offer to skip bad rows, which would change what the others mean."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(*(each for each in refusal.problems if each.code != "bad_rows")) from None


def _refuse_gaps(table: Table, kind: TableKind) -> None:
    """Refuse a table with rows left out, or with marks such as n/a that were read as blanks.

    A row left out changes what the others mean, and a blank means any loan, or no shock.
    """
    if table.exclusions:
        text = _("This table is read whole: no row can be left out. Correct or delete those rows.")
        raise Refusal(*table.exclusions, problem("rows_left_out", text, field="rows"))
    text = _(
        "%(name)s has a mark such as “n/a” or “-” in place of a value. Write the value, or leave "
        "the cell empty."
    )
    marked = [each for each in table.warnings if each.code == "read_as_blank"]
    if marked:
        raise Refusal(
            *(
                problem(
                    "invalid_row",
                    text,
                    field=e.field,
                    rows=e.rows,
                    name=field_term(e.field or "", kind),
                )
                for e in marked
            )
        )


def _spelt_out(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    given = frame[name].notna()
    blank = pd.Series(index=frame.index, dtype="str")
    column, value = frame.get("column", blank), frame.get("value", blank)
    if (both := given & (column.notna() | value.notna())).any():
        text = _("A row can choose loans by one column only. Leave %(name)s or the other blank.")
        rows = frame["row"][both].array
        raise Refusal(problem("invalid", text, field=name, rows=rows, name=field_term(name)))
    return frame.assign(column=column.mask(given, name), value=value.mask(given, frame[name]))


@dataclass(frozen=True, eq=False)
class Definition:
    """One version of a table. `basis` is a copy of what its rows rest on, such as a tree."""

    kind: DefinitionKind
    name: str
    rows: Sequence[Row]
    values: Row
    version: int | None = None
    date: str | None = None
    note: str = ""
    basis: Row = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()  # of reading its file
    numbers: Sequence[int] = ()  # of its rows in that file, while it is checked

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}" if self.version else self.name

    def fault(self, text: StrOrPromise, field: str, *places: int, **values: Any) -> Problem:
        """The problem of the rows at these places. Its text may name the field as `name`."""
        rows = [self.numbers[place] for place in places]
        values = {"name": field_term(field, self.kind.table), **values}
        return problem("invalid_row", text, field=field, rows=rows, **values)

    def total_fault(self, field: str, *places: int) -> Problem:
        text = _("A total would be read as one more %(name)s. Delete the rows that are totals.")
        return self.fault(text, field, *places)

    def content(self) -> Row:
        parts = {"values": self.values, "rows": list(self.rows), "basis": self.basis}
        return {"format_version": FORMAT_VERSION, **parts}

    def to_json(self) -> Row:
        about = {name: getattr(self, name) for name in ("name", "version", "date", "note")}
        return {"format_version": FORMAT_VERSION, "kind": self.kind.name} | about | self.content()

    @property
    def named_columns(self) -> list[str]:
        """The columns of the positions that its rows choose loans by."""
        named = (row["column"] for row in self.rows if row.get("column"))
        return sorted({each for name in named for each in crossed(name)} - {COVER})

    def reconciliation(self) -> Row:
        """Its name, hash and size, in the form that a result lists its inputs in."""
        size = len(self.rows)
        return {
            "name": self.label,
            "hash": hash_records(self.content()),
            **{"rows_in": size, "rows_used": size, "rows_rejected": 0},
            **{"exposure_rejected": [], "columns": {}, "units": {}},
        }


def split_label(label: str) -> tuple[str, int | None]:
    found = re.fullmatch(r"(.+)@([1-9]\d{0,8})", label)
    return (found[1], int(found[2])) if found else (label, None)


@dataclass(frozen=True, kw_only=True)
class DefinitionName(SavedName[Definition]):
    """The name of a versioned table. A run cites the version that it used."""

    kind: DefinitionKind
    blank: StrOrPromise = ""  # what leaving it blank means, if that is not "none"
    rank = 5

    def built_in(self, label: str) -> Definition | None:
        return self.kind.built_in(label)

    def supplies(self, saved: Definition, given: Mapping[str, Any]) -> Row:
        """What the table says of parameters that the run left blank."""
        return {}

    def parse(self, given: Any) -> str:
        if not (isinstance(given, str) and given.isprintable()):
            raise ValueError(given)
        if not 0 < len(split_label(given.strip())[0]) <= LONGEST_NAME:
            raise ValueError(given)
        return given.strip()

    def allowed(self) -> str:
        text = gettext("a saved name, or NAME@VERSION (on files: --with %(name)s=FILE)")
        return text % {"name": self.name}

    def allowed_for_people(self) -> str:
        return gettext("the name of a saved table")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": LONGEST_NAME + 10}

    def show(self, value: Any) -> str:
        name, version = split_label(value)
        return f"{name} (v{version})" if version else gettext("None") if name == NONE else name


def for_another_date(declared: Iterable[Parameter[Any]], values: Mapping[str, Any]) -> Row:
    """What another month starts from: nothing of one date, and each table's latest version."""
    kept = {each.name: each for each in declared if not each.of_one_date}
    return {
        name: split_label(value)[0] if value and isinstance(kept[name], DefinitionName) else value
        for name, value in values.items()
        if name in kept
    }
