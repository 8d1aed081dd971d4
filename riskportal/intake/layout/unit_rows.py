"""Reads a row of units under the header: `%`, `días`, `miles de S/`."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import cell, shown
from riskportal.intake.cleaning.column import Column, is_missing_word
from riskportal.intake.cleaning.numerals import Numerals, is_accounting_zero
from riskportal.intake.cleaning.quantities import Amount, Rate, Years
from riskportal.intake.cleaning.units import multiples_named
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.header_names import header_key, header_words
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.words import key, words

_DAYS = {"dias", "days"}
_UNITS = Amount.qualifiers | Rate.qualifiers | Years.qualifiers | _DAYS | {"meses", "months"}
# These describe a column, and change nothing in how it is read.
_IDLE = set(
    words(
        "texto text código code número numero number num nro n no id nombre name fecha date dd mm "
        "aa aaaa yy yyyy entero integer decimal cantidad unidad unidades unit units moneda "
        "currency iso importe monto amount anual annual sí yes"
    )
)
_DATE_LAYOUT = re.compile(r"(?i)dd\W?mm|mm\W?(dd|aa|yy)")
_SCALE = re.compile(r"(?i)\b(en |in )?(miles|thousands|000|k|millones|millions|mm)\b( de| of)?")


@dataclass(frozen=True)
class _ScaledNumerals(Numerals):
    zeros: int = 0

    def values(self, decimal: str) -> np.ndarray:
        return np.round(super().values(decimal) * 10**self.zeros, 6)


@dataclass(frozen=True)
class ScaledColumn(Column):
    """A column whose numbers were written without their last `zeros`."""

    zeros: int = 0

    @cached_property
    def numerals(self) -> Numerals:
        written = super().numerals
        parts = {each.name: getattr(written, each.name) for each in fields(written)}
        return _ScaledNumerals(**parts, zeros=self.zeros)


def is_unit(text: str) -> bool:
    parts = _parts(text)
    known = all(word in _UNITS or multiples_named(word) for word in parts)
    return known and (bool(parts) or "$" in text)


def _parts(text: str) -> list[str]:
    return [word for word in header_words(text) if key(word)]


def _is_figure(text: str) -> bool:
    """Whether a cell has a number, or the zero of accounts with its currency, as S/ -."""
    has_digit = bool(re.search(r"\d", _SCALE.sub("", text)))
    return has_digit or (is_accounting_zero(" ".join(text.split())) and not is_missing_word(text))


def _meaning(text: str) -> str | None:
    """The unit in a cell: "" if it only describes its column, None if it is not understood."""
    if is_missing_word(text) or _DATE_LAYOUT.search(text):
        return ""
    if is_unit(text := text.replace("(000)", "miles")):
        return text
    rest = [word for word in _parts(text) if word not in _IDLE]
    if not all(map(is_unit, rest)):
        return None
    return re.sub(r"(?i)\s*\b(anual|annual)\b", "", text) if rest else ""


def read_units(
    sheet: Sheet, kind: TableKind, mapped: Collection[str]
) -> tuple[Sheet, dict[int, int], list[Problem]]:
    """Move a row of units into the headers.

    Returns the sheet, the zeros that each scaled column leaves off, and the problem of a row that
    is not understood. `mapped` are the headers that the options name.
    """
    if not sheet.header_row or len(sheet.rows) < 2:
        return sheet, {}, []
    line, row, matcher = sheet.line(0), int(sheet.rows[0]), Matcher(kind)
    if any(map(_is_figure, line)):
        return sheet, {}, []
    numeric = {each.name for each in kind.fields if each.cleaning.is_numeric}
    named = [set(matcher.fields_named(each)) for each in sheet.headers]
    meanings = [_meaning(each) for each in line]
    figures = [at for at, names in enumerate(named) if line[at] and names & numeric]
    bracketed = any(meanings[at] is None and line[at][0] in "([" for at in figures)
    # Dashes alone say that nothing has a unit, where a loan would have had its identifier.
    dashes = figures and not "".join(line).strip("-–—") and {kind.key} in named
    if not (bracketed or dashes or any(meanings[at] for at in figures)):
        return sheet, {}, []
    if unknown := [at for at, each in enumerate(meanings) if each is None]:
        text = _(
            "The row under the header seems to hold units, but “%(value)s” in column "
            "“%(column)s” is not understood. Write the units in the headers, as in “PD (%%)”, "
            "and delete that row."
        )
        at = min(unknown, key=lambda at: at not in figures)
        column, value = shown(sheet.name(at)), cell(line[at])
        return sheet, {}, [problem("unit_row", text, rows=[row], column=column, value=value)]
    headers, scales, warnings = list(sheet.headers), {}, []
    keys = set(map(header_key, mapped))
    for at, (header, names, unit) in enumerate(zip(sheet.headers, named, meanings, strict=True)):
        if not unit or (names and not names & numeric):
            continue
        # A saved mapping may name the header with its scale, and keeps its meaning.
        if header_key(f"{header} {unit}") not in keys:
            if (zeros := multiples_named(unit)) and not multiples_named(header):
                scales[at] = zeros
                warnings.append(_scaled(sheet.name(at), line[at], zeros, row))
            unit = _SCALE.sub("", unit)
        said = set(_parts(unit)) - set(words(header)) - _IDLE
        if ("$" in unit or said) and not ("days_past_due" in names and said <= _DAYS):
            headers[at] = " ".join(f"{header} {unit}".split())
    return (
        replace(sheet.between(1), headers=headers, warnings=(*sheet.warnings, *warnings)),
        scales,
        [],
    )


def _scaled(header: str, unit: str, zeros: int, row: int) -> Problem:
    text = _(
        "Column “%(column)s” was multiplied by %(factor)s, because the row of units says "
        "“%(unit)s”."
    )
    return problem(
        "scale_applied",
        text,
        rows=[row],
        column=shown(header),
        factor=lambda: formats.whole(10**zeros),
        unit=shown(unit),
    )
