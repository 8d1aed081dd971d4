"""Parses numbers as people write them. Text that does not fit the grammar is no number."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.sheet import TEXT, Cells, distinct, mask, matches, may_have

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
        return np.array([getattr(one, attribute) for one in self.dressings])[self.dressing_of_cell]

    def proving(self, decimal: str) -> np.ndarray:
        return self.fits[decimal] & ~self.fits[other_separator(decimal)] & ~self.typed

    @property
    def proven(self) -> set[str]:
        return {decimal for decimal in self.fits if self.proving(decimal).any()}

    def having(self, separator: str) -> np.ndarray:
        return mask(pc.match_substring(self.digits, separator))

    @property
    def doubtful(self) -> np.ndarray:
        """Which cells, such as 1.234, are a different number under each separator."""
        either = self.fits["."] & self.fits[","] & ~self.typed
        return either & (self.having(".") | self.having(",")) if either.any() else either

    def values(self, decimal: str) -> np.ndarray:
        """The numbers under this decimal separator, NaN where a cell is blank or no number."""
        digits = self.digits
        for grouping in (other_separator(decimal), " ", "'"):
            if may_have(digits, grouping):
                digits = pc.replace_substring(digits, grouping, "")
        if decimal == ",":
            digits = pc.replace_substring(digits, ",", ".")
        if decimal == "," and self.typed.any():
            digits = pc.if_else(self.typed, self.digits, digits)
        readable = np.where(self.typed, self.fits["."], self.fits[decimal])
        if not readable.all():
            digits = pc.if_else(readable, digits, pa.scalar(None, TEXT))
        values = _floats(digits)
        return np.where(self.each("negative"), 0.0 - values, values)


def other_separator(decimal: str) -> str:
    return "," if decimal == "." else "."


def read_numerals(cells: Cells) -> Numerals:
    digits, dressings, chosen = cells.text, [Dressing()], np.zeros(len(cells.text), np.intp)
    fits = _plain_fits(digits)
    others = ~(fits["."] | fits[","])
    dressed = others.copy()
    dressed[others] = ~matches(digits.filter(others), _BARE)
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
    valid = np.array([dressing.valid for dressing in dressings])[chosen]
    for decimal, grammar in _GRAMMARS.items():
        fits[decimal][others] = valid[others] & matches(digits.filter(others), grammar)
    return Numerals(digits, cells.typed, fits, dressings, chosen)


def _plain_fits(text: pa.Array) -> dict[str, np.ndarray]:
    """Find quickly the cells that are digits with at most one separator, not of thousands."""
    whole = mask(pc.ascii_is_decimal(text))
    fits = {decimal: whole.copy() for decimal in _GRAMMARS}
    for decimal in fits:
        if may_have(text, decimal):
            bare = pc.replace_substring(text, decimal, "", max_replacements=1)
            at = pc.find_substring(text, decimal).to_numpy()
            places = pc.binary_length(text).to_numpy() - at - 1
            fits[decimal] |= mask(pc.ascii_is_decimal(bare)) & (places != 0) & (places != 3)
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
    text = pc.cast(pa.array(values, from_pandas=True), pa.string())
    plain = matches(text, r"^-?[\d.]+$")
    shifted = pc.binary_join_element_wise(pc.if_else(plain, text, "0"), str(-places), "e")
    return np.where(plain, _floats(shifted), values / 10**places)
