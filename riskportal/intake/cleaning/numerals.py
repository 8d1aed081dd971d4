"""Parses numbers as people write them. Text that does not fit the grammar is no number."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.functional import cached_property

from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import (
    TEXT,
    as_flags,
    bounds,
    distinct,
    edge_bytes,
    mask,
    matches,
    may_have,
    with_bytes,
)

_UNIT_OF_SIGN = {"%": "percent", "BP": "bp", "BPS": "bp", "PB": "bp", "PBS": "bp"}
_BARE = r"^([\d.,]*\d([eE][-+]?\d+)?)?$"
_PARTS = (
    r"^(?P<before>(?:[A-Za-z/]\.|[^\d.,])*)"  # the point of S/.100 belongs to the sign
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?)(?P<after>\D*)$"
)
_DIGITS = "\0"  # their place in a dressing; no cell with this character has a valid one
_NEGATIVE = re.compile(r"([^-()]*)(?:-([^-()]*\0[^-()]*)|\(([^-()]*\0[^-()]*)\)|(\0[^-()]*)-)(.*)")


def _grammar(point: str, group: str) -> str:
    """The pattern of a number. An apostrophe may mark the millions, as in 1'234,567.89."""
    grouped = rf"[1-9]\d{{0,2}}(( \d{{3}})+|('\d{{3}})*([{group}]\d{{3}})*)([{point}]\d+)?"
    return rf"^((\d+|\d*[{point}]\d+)([eE][-+]?\d{{1,3}})?|{grouped})$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Dressing(NamedTuple):
    """What stands around the digits. `currency` is a code, or a vague sign such as $."""

    valid: bool = True
    negative: bool = False
    unit: str = ""
    currency: str = ""


@dataclass(frozen=True)
class Numerals:
    """A column parsed as numbers. `fits` says which cells are numbers under each separator."""

    digits: pa.Array
    typed: np.ndarray
    fits: dict[str, np.ndarray]
    dressings: list[Dressing]
    dressing_of_cell: np.ndarray

    def each(self, attribute: str) -> np.ndarray:
        values = np.array([getattr(one, attribute) for one in self.dressings])
        if (values == values[0]).all():
            return np.broadcast_to(values[:1], len(self.typed))
        return values[self.dressing_of_cell]

    def with_any(self, attribute: str) -> np.ndarray:
        """Which cells have a unit, or a currency, or are negative."""
        has = np.array([bool(getattr(one, attribute)) for one in self.dressings])
        return has[self.dressing_of_cell] if has.any() else np.zeros(len(self.typed), bool)

    def proving(self, decimal: str) -> np.ndarray:
        return self.fits[decimal] & ~self.fits[other_separator(decimal)] & ~self.typed

    @cached_property
    def proven(self) -> set[str]:
        return {decimal for decimal in self.fits if self.proving(decimal).any()}

    def having(self, separator: str) -> np.ndarray:
        if not may_have(self.digits, separator):
            return np.zeros(len(self.typed), bool)
        return mask(pc.match_substring(self.digits, separator))

    @cached_property
    def doubtful(self) -> np.ndarray:
        """Which cells, such as 1.234, are a different number under each separator."""
        either = self.fits["."] & self.fits[","] & ~self.typed
        return either & (self.having(".") | self.having(",")) if either.any() else either

    def values(self, decimal: str) -> np.ndarray:
        """The numbers under this decimal separator, NaN where a cell is blank or no number."""
        readable = (self.typed & self.fits["."]) | (~self.typed & self.fits[decimal])
        digits = self.digits if readable.all() else self.digits.filter(as_flags(readable))
        written, typed = digits, self.typed[readable] if self.typed.any() else None
        for grouping in (other_separator(decimal), " ", "'"):
            if may_have(digits, grouping):
                digits = pc.replace_substring(digits, grouping, "")
        if decimal == ",":
            digits = _with_points(digits)
            if typed is not None:
                digits = pc.if_else(as_flags(typed), written, digits)
        values = np.full(len(readable), np.nan)
        values[readable] = _floats(digits)
        negative = self.with_any("negative")
        values[negative] = 0.0 - values[negative]
        return values


def _with_points(text: pa.Array) -> pa.Array:
    stored, _starts, _ends = bounds(text)
    change = (stored == ord(",")).view(np.uint8)
    change *= ord(".") - ord(",")
    return with_bytes(text, np.add(stored, change, out=change))


def other_separator(decimal: str) -> str:
    return "," if decimal == "." else "."


def read_numerals(cells: Cells) -> Numerals:
    digits, dressings, chosen = cells.text, [Dressing()], np.zeros(len(cells.text), np.int32)
    fits = _plain_fits(digits)
    others = cells.filled & ~(fits["."] | fits[","])
    if not others.any():
        return Numerals(digits, cells.typed, fits, dressings, chosen)
    dressed = others & ~matches(digits, _BARE, others)
    if dressed.any():
        text = pc.replace_substring_regex(digits.filter(dressed), r"[\pZ\t]", " ")
        text = pc.replace_substring_regex(text, "[’\xb4]", "'")
        before, inner, after = (
            part.fill_null("") for part in pc.extract_regex(text, _PARTS).flatten()
        )
        around = pc.binary_join_element_wise(before, after, pa.scalar(_DIGITS, TEXT))
        patterns, indices = distinct(around)
        dressings += map(_read_dressing, patterns)
        chosen[dressed] = indices + 1
        digits = pc.replace_with_mask(digits, pa.array(dressed), inner)
    others &= np.array([dressing.valid for dressing in dressings])[chosen]
    for decimal, grammar in _GRAMMARS.items():
        fits[decimal] |= matches(digits, grammar, others)
    return Numerals(digits, cells.typed, fits, dressings, chosen)


def _plain_fits(text: pa.Array) -> dict[str, np.ndarray]:
    """Apply the grammar quickly to the cells that are digits with at most one separator."""
    whole = mask(pc.ascii_is_decimal(text))
    fits = {decimal: whole.copy() for decimal in _GRAMMARS}
    stored, starts, ends = bounds(text)
    for decimal in fits:
        if may_have(text, decimal):
            before = pc.find_substring(text, decimal).to_numpy()
            has, at = before >= 0, starts + before
            bare = stored.copy()
            bare[at if has.all() else at[has]] = ord("0")
            rest = np.subtract(ends, at, out=at)  # the separator and the digits after it
            plain = has & (rest > 1) & mask(pc.ascii_is_decimal(with_bytes(text, bare)))
            fits[decimal] |= plain
            if (thousands := plain & (rest == 4) & (before >= 1) & (before <= 3)).any():
                fits[other_separator(decimal)] |= thousands & (edge_bytes(text) != ord("0"))
    return fits


def _read_dressing(pattern: str) -> Dressing:
    pattern = re.sub("[−–]", "-", pattern.replace(" ", "").upper())
    negative = _NEGATIVE.fullmatch(pattern)
    if negative:
        pattern = "".join(part or "" for part in negative.groups())
    before, _place, after = pattern.partition(_DIGITS)
    before = before.removeprefix("+")
    if before == "$" and after in currencies.CODE_OF_SIGN:
        before = ""
    sign = before + after
    unit = _UNIT_OF_SIGN.get(sign, "")
    currency = sign if sign in currencies.VAGUE_SIGNS else currencies.CODE_OF_SIGN.get(sign, "")
    valid = not (before and after) and bool(unit or currency or not sign)
    return Dressing(True, bool(negative), unit, currency) if valid else Dressing(valid=False)


def is_accounting_zero(text: str) -> bool:
    """Whether this is how Excel's accounting formats show 0: a dash, perhaps with a currency."""
    pattern, dashes = re.subn(r"[-\u2010-\u2015−] *\?*", _DIGITS, text)
    if dashes != 1 or _DIGITS in text:
        return False
    dressing = _read_dressing(pattern)
    return dressing.valid and not (dressing.unit or dressing.negative)


def _floats(text: pa.Array) -> np.ndarray:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def shift_point(values: np.ndarray, places: int) -> np.ndarray:
    """Divide by 10**places in decimal, so that 0.07% is the very float that 0.0007 is."""
    # Below 10**15 the count of millionths is exact, and one division rounds as parsing would.
    with np.errstate(over="ignore"):
        millionths = np.rint(values * 1e6)
    is_exact = (millionths / 1e6 == values) & (np.abs(millionths) < 1e15)
    shifted = np.divide(millionths, 10.0 ** (6 + places), out=millionths)
    if (others := ~is_exact & ~np.isnan(values)).any():
        shifted[others] = _shift_as_text(values[others], places)
    return shifted


def _shift_as_text(values: np.ndarray, places: int) -> np.ndarray:
    text = pc.cast(pa.array(values), pa.string())
    plain = matches(text, r"^-?[\d.]+$")
    shifted = pc.binary_join_element_wise(pc.if_else(plain, text, "0"), str(-places), "e")
    return np.where(plain, _floats(shifted), values / 10**places)
