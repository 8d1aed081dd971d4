"""What the user may state when a file cannot speak for itself."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake.words import quoted, shown

UNITS = ("fraction", "percent", "bp")


@dataclass(frozen=True)
class ReadOptions:
    """`map` is field -> column, where "" leaves the field unread. `unit` is field -> unit.
    `constant` is field -> the text of every row, for a field that has no column."""

    map: Mapping[str, str] = field(default_factory=dict)
    unit: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    constant: Mapping[str, str] = field(default_factory=dict)

    def with_field_names(self, fields: Collection[str]) -> Self:
        """`unit spread=percent` reads better than `unit spread_bp=percent`, and means the same."""
        unit = dict(self.unit)
        for name in fields:
            short = name.removesuffix("_bp")
            # If the two disagree, the short one stays and is refused.
            if short != name and short in unit and unit.get(name, unit[short]) == unit[short]:
                unit[name] = unit.pop(short)
        return replace(self, unit=unit)

    def check(self, fields: Collection[str], rates: Collection[str]) -> None:
        if problems := list(self._problems(fields, rates)):
            raise Refusal(*problems)

    def _problems(self, fields: Collection[str], rates: Collection[str]) -> Iterator[Problem]:
        for name in self.map:
            yield from _unless_among("unknown_field", "map", name, fields)
        for name, value in self.constant.items():
            yield from _unless_among("unknown_field", "constant", name, fields)
            if value is None or not str(value).strip():
                text = _("The option constant needs a value, as in constant %(name)s=VALUE.")
                yield problem("invalid_option", text, field="constant", name=shown(name))
        for name, unit in self.unit.items():
            yield from _unless_among("unknown_field", "unit", name, rates)
            yield from _unless_among("unknown_unit", "unit", unit, UNITS)
        if self.decimal:
            yield from _unless_among("invalid_option", "decimal", self.decimal, (".", ","))
        if self.date_order:
            yield from _unless_among(
                "invalid_option", "date_order", self.date_order, ("dmy", "mdy")
            )


def _unless_among(code: str, option: str, value: Any, allowed: Collection[str]) -> list[Problem]:
    return [] if value in allowed else [wrong_option(code, option, value, allowed)]


def wrong_option(code: str, option: str, value: Any, allowed: Collection[str]) -> Problem:
    return problem(
        code,
        _("The option %(option)s cannot take “%(value)s”. The choices are %(allowed)s."),
        field=option,
        option=option,
        value=shown(str(value)),
        allowed=lambda: quoted(allowed),
    )
