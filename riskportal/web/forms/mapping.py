"""The preview page's form. It holds every reading option, so each post replaces them all."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from django import forms
from django.core.exceptions import NON_FIELD_ERRORS
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.common.wording import Part, Term
from riskportal.intake import POSITIONS, Field, ReadOptions
from riskportal.intake.option_terms import (
    CURRENT_IF,
    CURRENT_WHEN,
    DATE_ORDER,
    DECIMAL,
    EXCLUDE_BLANK,
    HEADER,
    NEEDED_FIELDS,
    OPTIONS,
    SHEET,
    VALUES,
)
from riskportal.intake.options import MOST_HEADER_ROW
from riskportal.portfolios.mapping import CATCH_ALL, DATE_ORDERS, DECIMALS, ROW_RULES
from riskportal.portfolios.models import Import
from riskportal.portfolios.slips import ABOUT_THE_DATE
from riskportal.web.forms.base import optional_choice
from riskportal.web.forms.ledger import LedgerForm
from riskportal.web.forms.national_fields import OF_RULES, folds_of
from riskportal.web.forms.questions import NOT_READ, about_bonds, about_rows, doubts_of, open_points
from riskportal.web.forms.reading import AUTOMATIC, UNITS
from riskportal.web.forms.values import for_any_separator, label_with_unit, value_field

# Of these, a table of values makes no sense.
_NOT_CODES = {"id", "obligor", "exposure", "undrawn", "date", "maturity_date", "cash_flows"}
_NOT_CODES |= {"provisions", "collateral_value", "sales_local"}
_NOT_CODES |= {"collateral_value_2", "guaranteed_amount", "guaranteed_amount_2"}
_MOST_VALUES = 30
_FIRST = ("id", "exposure", "currency", "pd", "lgd", "days_past_due", "defaulted", "asset_class")


def _one_line(text: str) -> str:
    """Put a text on one line, since a browser would change the breaks in a choice's value."""
    return re.sub(r"\s+", " ", text).strip()


class MappingForm(LedgerForm):
    reading = forms.CharField(widget=forms.HiddenInput)
    decimal = optional_choice(DECIMAL.label, AUTOMATIC, DECIMALS)
    date_order = optional_choice(DATE_ORDER.label, AUTOMATIC, DATE_ORDERS)
    header = forms.IntegerField(
        label=HEADER.label,
        help_text=_("Write 0 if the file has none."),
        required=False,
        min_value=0,
        max_value=MOST_HEADER_ROW,
    )

    def __init__(self, held: Import, data: Any) -> None:
        self.held, self.options = held, held.read_options
        super().__init__(held.portfolio.currency, self.options, data)
        self.columns: list[dict[str, Any]] = held.outline.get("columns", [])
        self.initial.update(as_of=held.as_of, reading=str(held.job_id))
        for name in ("decimal", "date_order", "header", "sheet"):
            self.initial[name] = getattr(self.options, name)
        sheets = [*held.outline.get("sheets", []), *filter(None, [self.options.sheet])]
        self.fields["sheet"] = optional_choice(SHEET.label, AUTOMATIC, {s: s for s in sheets})
        named = [each["header"] for each in self.columns]
        named += [*self.options.map.values(), *self.options.keep, *self.options.exclude]
        self.headers = {_one_line(each): each for each in reversed(named) if each}
        self.texts: dict[str, list[str]] = {}
        for each in POSITIONS.fields:
            self._add_source(each)
            self._add_values(each)
        self._add_exclusions()
        self._add_kept()
        self._add_row_rules()
        self.questions, faults, self.to_translate = open_points(self)
        draft = held.outcome
        self.offers, self.blanks = about_rows(self, draft.warnings if draft else [])
        self.offers += about_bonds(self)
        self._linked: set[str] = set()
        self.faults = self._with_links(faults)
        self.exclusions = self._with_links(draft.exclusions if draft else [])
        asked = [*self.blanks, *held.questions.values()]
        self.notes = self._with_links(
            each for each in (draft.warnings if draft else []) if each not in asked
        )
        # Not a field: ticking an answer is no change of the reading options.
        self.answers = set(data.getlist("answers")) if data else set()
        self.doubts = doubts_of(held, self.answers)

    @property
    def asks_the_date(self) -> bool:
        """Whether the cut-off date is in doubt, and so is shown beside the questions."""
        problems = (*self.held.questions.values(), *self.faults)
        return not self.held.completes_id and any(each.code in ABOUT_THE_DATE for each in problems)

    @property
    def has_option_errors(self) -> bool:
        return any(name != NON_FIELD_ERRORS for name in self.errors)

    def _with_links(self, problems: Iterable[Problem]) -> list[Problem]:
        """Turn each reading option that a problem names into a link to its control on this page."""
        found = []
        for each in problems:
            links: dict[Term, Part] = {}
            for term in each.terms:
                if term.kind == "option" and (name := self._control(term.code, each.field)):
                    links[term] = Term("parameter", name, OPTIONS[term.code].label)
                    self._linked.add(name)
            page = "" if each.page == "upload" else each.page  # the file is already here
            found.append(replace(each.with_terms(links), page=page))
        return found

    def _control(self, option: str, field: str | None) -> str | None:
        """The name of the input that sets an option. A field's values are beside its column."""
        names = {
            "values": [f"map_{field}", "map_id"],
            "map": [f"map_{field}", "map_id"],
            "exclude": ["exclude_0"],
            "ledger_balance": ["balance_0"],
        }.get(option, [f"{option}_{field}", option])
        return next((name for name in names if name in self.fields), None)

    def column_of(self, name: str) -> dict[str, Any] | None:
        mapped = self.options.map.get(name)
        found = (
            each for each in self.columns if name in each["fields"] or each["header"] == mapped
        )
        return next(found, None)

    def _add_source(self, field: Field) -> None:
        name, stated = field.name, self.options.map.get(field.name)
        found = self.column_of(name)
        blank = gettext("No column")
        if stated is not None or found:
            blank = gettext("Automatic")
            blank += f": {_one_line(found['header'])}" if found and stated is None else ""
        headers = [_one_line(each["header"]) for each in self.columns] + [_one_line(stated or "")]
        choices = {each: each for each in headers if each} | {NOT_READ: gettext("Do not read")}
        self.fields[f"map_{name}"] = optional_choice(field.label, blank, choices)
        self.initial[f"map_{name}"] = "" if stated is None else _one_line(stated) or NOT_READ
        if name not in ("id", "date"):
            label, unit = label_with_unit(field, field.label), self.options.unit.get(name)
            self._add_value(f"constant_{name}", field, label, self.options.constant.get(name), unit)
        if field.cleaning.takes_unit:
            self.fields[f"unit_{name}"] = optional_choice(field.label, AUTOMATIC, UNITS)
            self.initial[f"unit_{name}"] = self.options.unit.get(name)

    def _add_value(
        self, name: str, field: Field, label: Any, stated: str | None, unit: str | None
    ) -> None:
        self.fields[name], self.initial[name] = value_field(field, label, stated, unit)

    def _add_values(self, field: Field) -> None:
        stated, column = self.options.values.get(field.name, {}), self.column_of(field.name)
        seen = (column or {}).get("distinct") or []
        if field.name in _NOT_CODES or len(seen) > _MOST_VALUES:
            seen = []
        if not (seen or stated):
            return
        texts = [each for each in dict.fromkeys([*seen, *stated]) if each != CATCH_ALL]
        self.texts[field.name] = [*texts, CATCH_ALL]
        for at, text in enumerate(self.texts[field.name]):
            label = {"": _("(blank)"), CATCH_ALL: _("Any other value")}.get(text, text)
            self._add_value(f"value_{field.name}_{at}", field, label, stated.get(text), "fraction")

    def _add_exclusions(self) -> None:
        offered = {
            each["header"]: each["distinct"]
            for each in self.columns
            if 1 < len(each["distinct"] or []) <= _MOST_VALUES
            and not each["looks_personal"]
            and each["field"] not in _NOT_CODES - {"date"}
        }
        self.excludable = {
            header: list(dict.fromkeys([*offered.get(header, []), *stated]))
            for header, stated in (dict.fromkeys(offered, ()) | dict(self.options.exclude)).items()
        }
        for at, (header, texts) in enumerate(self.excludable.items()):
            choices = [(_one_line(text), text or _("(blank)")) for text in texts]
            self.fields[f"exclude_{at}"] = _ticks(header, choices)
            self.initial[f"exclude_{at}"] = list(
                map(_one_line, self.options.exclude.get(header, ()))
            )

    def _add_kept(self) -> None:
        spare = [each["header"] for each in self.columns if not each["field"]]
        headers = dict.fromkeys(map(_one_line, [*spare, *self.options.keep]))
        self.fields["keep"] = _ticks("", [(each, each) for each in headers if each])
        self.initial["keep"] = list(map(_one_line, self.options.keep))
        self.personal = [_one_line(c["header"]) for c in self.columns if c["looks_personal"]]

    def _add_row_rules(self) -> None:
        needed = [(name, POSITIONS.field(name).label) for name in NEEDED_FIELDS]
        self.fields["current_if"] = _ticks(CURRENT_IF.label, list(CURRENT_WHEN.items()))
        self.fields["exclude_blank"] = _ticks(EXCLUDE_BLANK.label, needed)
        self.initial.update({name: list(getattr(self.options, name) or ()) for name in ROW_RULES})

    @property
    def row_rules(self) -> list[forms.BoundField]:
        """Those that no question on the page already shows."""
        return [self[n] for n in ROW_RULES if all(n != each.field.name for each in self.offers)]

    @cached_property
    def asked(self) -> list[str]:
        return [each.field.name for each in (*self.questions, *self.offers)]

    @property
    def sources(self) -> list[dict[str, Any]]:
        """A line for each field: those in use and the usual ones first, the rest folded away.

        Those of a national rule have its own fold, and those of other lenders' rules no line.
        """
        lines, folds = [], folds_of(self.held.portfolio)
        for each in POSITIONS.fields:
            name, column = each.name, self.column_of(each.name)
            names = {part: f"{part}_{name}" for part in ("map", "constant", "unit")}
            own = {part: self[full] for part, full in names.items() if full in self.fields}
            values = [self[f"value_{name}_{at}"] for at in range(len(self.texts.get(name, [])))]
            is_set = any(field.value() or field.name in self._linked for field in own.values())
            fold = ""
            if not (column or is_set or name in _FIRST):
                if name in OF_RULES and name not in folds:
                    continue
                fold = str(folds.get(name) or gettext("More fields"))
            line = {
                "label": each.label,
                "name": name,
                "samples": column["samples"][:3] if column else [],
                "values": values,
                "values_label": label_with_unit(each, VALUES.label),
                "has_values": name in self.to_translate or any(field.value() for field in values),
                "fold": fold,
            }
            lines.append(line | {k: f for k, f in own.items() if f.name not in self.asked})
        return sorted(lines, key=lambda line: line["fold"])

    @property
    def exclusion_fields(self) -> list[forms.BoundField]:
        return [self[f"exclude_{at}"] for at in range(len(self.excludable))]

    @property
    def layout_fields(self) -> list[forms.BoundField]:
        has_sheets = len(self.held.outline.get("sheets", [])) > 1 or self.options.sheet
        names = ["decimal", "date_order", "header", *(["sheet"] if has_sheets else [])]
        return [self[name] for name in names if name not in self.asked]

    def _moves(self, name: str, mapped: dict[str, str]) -> bool:
        """Whether a field was moved to another column, to which its values no longer apply."""
        column = self.column_of(name)
        is_changed = f"map_{name}" in self.changed_data
        return bool(is_changed and column and mapped.get(name) != column["header"])

    def _lists_all(self, name: str, table: dict[str, str]) -> bool:
        """Whether a table of values leaves no number of the column to be read in its own unit."""
        seen = (self.column_of(name) or {}).get("distinct")
        if not table or CATCH_ALL in table or seen is None:
            return CATCH_ALL in table
        return not POSITIONS.field(name).cleaning.reads([t for t in seen if t not in table]).any()

    def read_options(self) -> ReadOptions:
        given = self.cleaned_data

        def stated(prefix: str) -> dict[str, Any]:
            found = {each.name: given.get(f"{prefix}_{each.name}") for each in POSITIONS.fields}
            return {name: value for name, value in found.items() if value}

        constant = stated("constant")
        mapped = {name: self.headers.get(value, "") for name, value in stated("map").items()}
        # What was just chosen replaces the field's earlier source.
        for name in list(constant):
            if mapped.get(name) and f"map_{name}" in self.changed_data:
                del constant[name]
            elif mapped.get(name) or self.column_of(name):
                mapped[name] = ""
        values = {
            name: {t: v for at, t in enumerate(texts) if (v := given[f"value_{name}_{at}"])}
            for name, texts in self.texts.items()
            if name not in constant and not self._moves(name, mapped)
        }
        for name, table in values.items():
            if table and name not in mapped and (column := self.column_of(name)):
                mapped[name] = column["header"]
        exclude = {
            header: [text for text in texts if _one_line(text) in given[f"exclude_{at}"]]
            for at, (header, texts) in enumerate(self.excludable.items())
        }
        # Typed rates carry their own sign.
        signed = {name for name, text in constant.items() if text.endswith("%")}
        signed |= {name for name, table in values.items() if self._lists_all(name, table)}
        return ReadOptions(
            map=mapped,
            constant={n: for_any_separator(POSITIONS.field(n), c) for n, c in constant.items()},
            unit={n: u for n, u in stated("unit").items() if n not in signed},
            values={name: table for name, table in values.items() if table and mapped.get(name)},
            exclude={header: texts for header, texts in exclude.items() if texts},
            keep=[self.headers[each] for each in given["keep"]],
            header=given["header"],
            decimal=given["decimal"] or None,
            date_order=given["date_order"] or None,
            sheet=given["sheet"] or None,
            current_if=given["current_if"] or None,
            exclude_blank=given["exclude_blank"] or None,
            **self.ledger(),
        )


def _ticks(label: Any, choices: list[tuple[str, Any]]) -> forms.MultipleChoiceField:
    return forms.MultipleChoiceField(
        label=label, choices=choices, required=False, widget=forms.CheckboxSelectMultiple
    )
