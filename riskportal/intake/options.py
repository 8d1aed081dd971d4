"""The options that tell the reader what a file leaves unclear, and their types in JSON."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import Any, Self

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, quoted, shown
from riskportal.intake.formats.sheet import as_text
from riskportal.intake.option_terms import CONSTANT, CURRENT_WHEN, NEEDED_FIELDS, OPTIONS
from riskportal.intake.words import as_seen

UNITS = ("fraction", "percent", "bp")
MOST_HEADER_ROW = 1000

# Each gives the value in its plain form, or raises ValueError.
Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class ReadOptions:
    """How to read one file.

    `map` is field -> column, where "" leaves the field unread. `unit` is field -> unit. `constant`
    is field -> the text of every row, for a field that has no column. `values` is field -> cell ->
    replacement. `exclude` is column -> the cells whose rows are left out. `header` is a row number,
    or 0 for none. `ledger_balance` is currency or "" -> amount. `current_if` lists the days past
    due that mean up to date, and `exclude_blank` the fields whose blanks leave a loan out. In both,
    an empty list overrides a saved one.
    """

    map: Mapping[str, str] = field(default_factory=dict)
    unit: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    constant: Mapping[str, str] = field(default_factory=dict)

    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    exclude: Mapping[str, Sequence[str]] = field(default_factory=dict)
    keep: Sequence[str] = field(default_factory=list)
    header: int | None = None
    ledger_rows: int | None = None
    ledger_balance: Mapping[str, float] = field(default_factory=dict)
    current_if: Sequence[str] | None = None
    exclude_blank: Sequence[str] | None = None

    def to_json(self) -> dict[str, Any]:
        """The options as JSON, without those left at their defaults."""
        plain, unstated = vars(self.plain()), vars(ReadOptions())
        return {name: value for name, value in plain.items() if value != unstated[name]}

    @classmethod
    def from_json(cls, given: Any) -> Self:
        """Parse options from JSON. Fields and columns are checked later, when a file is read."""
        options = cls._parsed(given)
        if problems := list(options._wrong_choices()):
            raise Refusal(*problems)
        return options

    @classmethod
    def _parsed(cls, given: Any) -> Self:
        if not isinstance(given, Mapping):
            text = _("The options must be a JSON object.")
            raise Refusal(problem("invalid_option", text, field="options"))
        stated, problems = {}, []
        for name, value in given.items():
            if name not in _TYPES:
                problems.append(wrong_option("invalid_option", "options", name, _TYPES))
            elif value is not None and value != "":
                parse, example = _TYPES[name]
                try:
                    stated[name] = parse(value)
                except ValueError:
                    text = _("The option %(option)s needs a value such as %(example)s.")
                    problems.append(
                        problem(
                            "invalid_option",
                            text,
                            field=name,
                            option=OPTIONS[name],
                            example=example,
                        )
                    )
        if problems:
            raise Refusal(*problems)
        return cls(**stated)

    def plain(self) -> Self:
        """A copy with each value in its proper type. The choices are left to `check`."""
        return self._parsed(vars(self))

    def with_field_names(self, fields: Collection[str]) -> Self:
        """A copy in which a short name, as in `unit spread=percent`, becomes `spread_bp`."""
        unit = dict(self.unit)
        for name in fields:
            short = name.removesuffix("_bp")
            # If the two disagree, the short one stays and is refused.
            if short != name and short in unit and unit.get(name, unit[short]) == unit[short]:
                unit[name] = unit.pop(short)
        return replace(self, unit=unit)

    def check(self, fields: Collection[str], rates: Collection[str]) -> None:
        if problems := [*self._problems(fields, rates), *self._wrong_choices()]:
            raise Refusal(*problems)

    def _problems(self, fields: Collection[str], rates: Collection[str]) -> Iterator[Problem]:
        for name in self.map:
            yield from _unless_among("unknown_field", "map", name, fields)
        for name, value in self.constant.items():
            yield from _unless_among("unknown_field", "constant", name, fields)
            if value is None or not str(value).strip():
                text = ByPlace(
                    programs=_(
                        "The option %(option)s needs a value, as in %(option)s %(name)s=VALUE."
                    ),
                    people=_("A value is missing under %(option)s."),
                )
                yield problem(
                    "invalid_option", text, field="constant", option=CONSTANT, name=shown(name)
                )
        for name in self.values:
            yield from _unless_among("unknown_field", "values", name, fields)
        for name in self.unit:
            yield from _unless_among("unknown_field", "unit", name, rates)

    def _wrong_choices(self) -> Iterator[Problem]:
        for unit in self.unit.values():
            yield from _unless_among("unknown_unit", "unit", unit, UNITS)
        for when in self.current_if or ():
            yield from _unless_among("invalid_option", "current_if", when, CURRENT_WHEN)
        for name in self.exclude_blank or ():
            yield from _unless_among("invalid_option", "exclude_blank", name, NEEDED_FIELDS)
        if self.decimal:
            yield from _unless_among("invalid_option", "decimal", self.decimal, (".", ","))
        if self.date_order:
            yield from _unless_among(
                "invalid_option", "date_order", self.date_order, ("dmy", "mdy")
            )


def _unless_among(code: str, option: str, value: Any, allowed: Collection[str]) -> list[Problem]:
    return [] if value in allowed else [wrong_option(code, option, value, allowed)]


def wrong_option(code: str, option: str, value: Any, allowed: Collection[str]) -> Problem:
    people = _("%(option)s cannot take “%(value)s”.")
    paper = None
    if code in ("unknown_column", "unknown_sheet"):  # the choices are the file's own words
        people = _("%(option)s names “%(value)s”, but the file has only %(allowed)s.")
        paper = _("The file has no “%(value)s”, only %(allowed)s.")
    programs = _("The option %(option)s cannot take “%(value)s”. The choices are %(allowed)s.")
    return problem(
        code,
        ByPlace(programs, people, paper),
        field=option,
        option=OPTIONS.get(option, option),
        value=shown(str(value)),
        allowed=quoted(allowed),
    )


def _of_type(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise ValueError
    return value


def _text(value: Any) -> str:
    _of_type(str | int | float | Decimal | None, value)
    if "\0" in str(value):  # PostgreSQL could not store it
        raise ValueError
    return as_text(value).encode().decode()  # JSON can spell half of a character


def _cell(value: Any) -> str:
    return _text(value.isoformat() if hasattr(value, "isoformat") else value)


def _count(most: float) -> Parser:
    def parse(value: Any) -> int:
        if not re.fullmatch("[0-9]{1,15}", text := _text(value)) or int(text) > most:
            raise ValueError
        return int(text)

    return parse


def _amount(value: Any) -> float:
    if not math.isfinite(amount := float(_text(value))):
        raise ValueError
    return amount


def _list_of(parse: Parser) -> Parser:
    return lambda values: [parse(each) for each in _of_type(list | tuple, values)]


def _codes(given: Any) -> list[str]:
    """Parse a list of codes, or one text with commas between them."""
    codes = _list_of(_text)(given.split(",") if isinstance(given, str) else given)
    return list(dict.fromkeys(filter(None, (as_seen(each).strip() for each in codes))))


def _mapping_of(parse: Parser) -> Parser:
    return lambda given: {_text(key): parse(each) for key, each in _of_type(Mapping, given).items()}


# The type of each option, with an example for the message.
_TYPES: dict[str, tuple[Parser, str]] = {
    "map": (_mapping_of(_text), '{"exposure": "Saldo"}'),
    "unit": (_mapping_of(_text), '{"pd": "percent"}'),
    "decimal": (_text, '","'),
    "date_order": (_text, '"dmy"'),
    "sheet": (_text, '"Cartera"'),
    "skip_bad_rows": (partial(_of_type, bool), "true"),
    "constant": (_mapping_of(_cell), '{"currency": "USD"}'),
    "values": (_mapping_of(_mapping_of(_cell)), '{"pd": {"A": "0.01"}}'),
    "exclude": (_mapping_of(_list_of(_cell)), '{"Estado": ["Castigado"]}'),
    "keep": (_list_of(_text), '["Agencia"]'),
    "header": (_count(MOST_HEADER_ROW), "3"),
    "ledger_rows": (_count(math.inf), "1200"),
    "ledger_balance": (_mapping_of(_amount), '{"USD": 2355.9}'),
    "current_if": (_codes, '["blank", "negative"]'),
    "exclude_blank": (_codes, '["pd", "lgd"]'),
}
