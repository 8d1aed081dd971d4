"""The editor of a versioned table: its settings as fields, and its rows as a grid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Bounded, Integer, Number
from riskportal.analyses.core.parsing import UNUSUAL, doubt_about, read_typed
from riskportal.analyses.core.pointers import CROSS, column_labels, column_title, crossed
from riskportal.analyses.core.result import Row
from riskportal.analyses.return_layouts.declaration import RULES
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.return_layouts.loans import labels_for, shipped_pack
from riskportal.analyses.tables.definition import LONGEST_NAME, Definition, DefinitionKind
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import listed
from riskportal.intake import Field, ReadOptions
from riskportal.intake.layout.header_names import header_key
from riskportal.intake.option_terms import without_options
from riskportal.parameters.definitions import Known, names_of, versions
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.base import ProblemError
from riskportal.web.forms.fields import parameter_field
from riskportal.web.forms.inputs import offer_choices
from riskportal.web.forms.versioned import VersionedForm

BLANK_ROWS, MOST_FAULTS = 3, 20
MOST_BYTES = 2_000_000
LARGEST_FACTOR = 1000
COLUMNS_OFFERED = ("product", "rating", "segment", "sector", "seniority", "currency", "issuer")


class DefinitionForm(VersionedForm):
    """Edits a versioned table, opening with the values and rows of `start`."""

    name = forms.CharField(label=_("Name"), max_length=LONGEST_NAME)
    note = forms.CharField(
        label=_("Source"),
        help_text=_("The rule or statement that they come from. Reports print it."),
        max_length=500,
        required=False,
        widget=forms.Textarea({"rows": 2}),
    )
    file = forms.FileField(
        label=_("Or take the rows from a file"),
        help_text=_("CSV or Excel, with the same columns. It replaces the rows above."),
        required=False,
    )

    def __init__(
        self, actor: Actor, start: Definition, data: Any, files: Any, portfolio: Portfolio | None
    ) -> None:
        self.kind, self._start = start.kind, start
        initial = {"name": start.name, "note": start.note, "date": start.date, **start.values}
        super().__init__(data, files, initial=initial)
        self._versions = versions(actor.institution, self.kind).filter(name=start.name)
        is_next_version = start.version and (self.base is None or self.base.get("last"))
        self._taken = set(names_of(actor.institution, self.kind)) - {is_next_version and start.name}
        if self.kind.is_dated:
            day = forms.DateInput({"type": "date"}, "%Y-%m-%d")
            self.fields["date"] = forms.DateField(label=_("In force from"), widget=day)
        declared = {each.name: each for each in self.kind.settings}
        self.fields |= {name: parameter_field(each) for name, each in declared.items()}
        offer_choices(self, declared, actor, [])
        if self.kind.name == "parameter_set":
            self.fields["portfolio"] = forms.ModelChoiceField(
                actor.own(Portfolio).filter(archived_at=None),
                label=_("Use it for the portfolio"),
                help_text=_("Its runs and alerts take their PDs and LGDs from it."),
                empty_label=_("None"),
                required=False,
                initial=portfolio,
            )

    def starting_values(self) -> dict[str, Any]:
        """The versions that there are now. Those saved from now on are merged in by the service."""
        latest = self._versions.order_by("-version").values_list("version", flat=True)
        if not self._start.version:
            return {}
        of_its_date = latest.filter(date=self._start.date) if self._start.date else latest
        return {"version": of_its_date.first(), "last": latest.first()}

    @property
    def known(self) -> Known | None:
        """What was there when the form was opened, if it is to be the next version of that."""
        if not (
            self.base and "last" in self.base and self.cleaned_data["name"] == self._start.name
        ):
            return None
        base = self._versions.filter(version=self.base["version"]).first()
        return Known(base, self.base["last"], self.base.get("overruled")) if base else None

    def clean_name(self) -> str:
        """Refuse another table's name, which would save this as that table's next version."""
        if (name := str(self.cleaned_data["name"])) in self._taken:
            text = _("Another table has this name. Choose another, or make a new version of that.")
            raise forms.ValidationError(text)
        return name

    def clean(self) -> None:
        if self.doubted and self.data.get("grid-confirmed") != self.doubted_text:
            text = _(
                "Every rate under %(names)s is 1%% or less. Rates are in percent here: for 25%%, "
                "write 25. If they are right, tick the box under the table."
            )
            names = listed(each for each, _cells in self.doubted)
            self.add_error(None, ProblemError(problem(UNUSUAL, text, names=names)))

    @cached_property
    def doubted(self) -> list[tuple[Field, list[str]]]:
        """The columns of rates that were changed and look like fractions, with their cells."""
        found = []
        for at, column in enumerate(self.kind.columns if self.is_bound and not self.files else ()):
            cells = [row[at] for row in self._typed_rows() if row[at]]
            if not column.cleaning.takes_unit or any("%" in each for each in cells):
                continue
            opened = {_typed(column, row.get(column.name)) for row in self._start.rows}
            parameter = _as_parameter(column)
            rates = [parameter.from_text(each) for each in cells if parameter.reads(each)]
            if set(cells) - opened and 0 < max(rates, default=0) <= 0.01:
                found.append((column, cells))
        return found

    @property
    def doubted_text(self) -> str:
        """What the box confirms, so that other rates are asked about again."""
        return ";".join(cell for _column, cells in self.doubted for cell in cells)

    @property
    def about(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name not in ("file", "note", "confirmed")]

    @property
    def shipped_title(self) -> str:
        """The title of what is being edited, if its name is only a shipped table's code."""
        title = self.kind.title_of(self._start.name)
        return "" if title == self._start.name else title

    def _typed_rows(self) -> list[list[str]]:
        if not self.is_bound:
            return [
                [_typed(c, row.get(c.name)) for c in self.kind.columns] for row in self._start.rows
            ]
        columns = [self.data.getlist(f"row-{each.name}") for each in self.kind.columns]  # type: ignore[attr-defined]
        rows = ([cell.strip() for cell in row] for row in zip(*columns, strict=False))
        return [row for row in rows if any(row)]

    @property
    def grid(self) -> list[list[tuple[Field, str]]]:
        blank = [[""] * len(self.kind.columns)] * BLANK_ROWS
        return [
            list(zip(self.kind.columns, row, strict=True)) for row in self._typed_rows() + blank
        ]

    @property
    def columns_offered(self) -> list[str]:
        return [column_title(name) for name in COLUMNS_OFFERED]

    @cached_property
    def formula_names(self) -> dict[str, StrOrPromise]:
        """What a return's formulas may name, with the labels that people know them by."""
        if self.kind is not RETURN_LAYOUTS:
            return {}
        return labels_for(shipped_pack(self[RULES.name].value()))

    def typed_records(self) -> list[Row]:
        return _records(self.kind, self._typed_rows())

    def definition(self) -> Definition:
        given = self.cleaned_data
        values = {each.name: given[each.name] for each in self.kind.settings}
        name, file = given["name"], given["file"]
        if file and file.size > MOST_BYTES:
            text = _("This file is too large for a table.")
            raise Refusal(problem("too_large", text, field="file"))
        rows = [] if file else self.typed_records()
        try:
            if file:
                read = self.kind.of_file(name, file.read(), ReadOptions(), values)
            else:
                read = self.kind.of_rows(name, rows, values)
        except Refusal as refusal:  # this page has no reading options for a cure to name
            raise Refusal(*map(without_options, refusal.problems)) from None
        return replace(read, basis=self._start.basis, note=" ".join(given["note"].split()))


def _typed(column: Field, value: Any) -> str:
    if value is None:
        return ""
    if column.name == "column":
        return column_title(value)
    return _as_parameter(column).to_text(value) if column.cleaning.is_numeric else str(value)


def _records(kind: DefinitionKind, rows: Sequence[Sequence[str]]) -> list[Row]:
    """Read the grid, or refuse it with every bad cell."""
    fields = {header_key(str(label)): name for name, label in column_labels().items()}
    records: list[Row] = [{} for _row in rows]
    faults: list[Problem] = []
    for number, (row, record) in enumerate(zip(rows, records, strict=True), 1):
        for column, text in zip(kind.columns, row, strict=True):
            record[column.name] = text or None
            if text and column.name == "column":
                record["column"] = CROSS.join(fields.get(header_key(c), c) for c in crossed(text))
            elif text and column.cleaning.is_numeric:
                try:
                    record[column.name] = _number(column, text, number)
                except Refusal as refusal:
                    faults += refusal.problems
    if faults:
        raise Refusal(*faults[:MOST_FAULTS])
    return records


def _as_parameter(column: Field) -> Bounded:
    """The parameter that reads and writes the cells of a numeric column."""
    about = column.name, column.label, ""
    if column.cleaning.takes_unit:
        return Number(*about, minimum=0, maximum=1, format=formats.short_percent)
    limits: Any = column.cleaning
    return (Integer if limits.whole else Number)(*about, minimum=limits.least, maximum=limits.most)


def _number(column: Field, text: str, row: int) -> Any:
    parameter = _as_parameter(column)
    try:
        value = read_typed(parameter, text)
    except Refusal as refusal:
        fault = refusal.problems[0]
    else:
        # A cell has no box to confirm it, and nobody means a factor of 1.000 as a thousand.
        is_factor = not parameter.is_rate and parameter.maximum <= LARGEST_FACTOR
        if not (is_factor and (doubt := doubt_about(parameter, text))):
            return value
        fault = doubt
    raise Refusal(problem("invalid_number", "%(fault)s", rows=[row], fault=fault))
