"""Matches a file's headers to fields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import listed, quoted, shown
from riskportal.intake.checks.personal import looks_personal
from riskportal.intake.checks.unread_columns import unread_currencies
from riskportal.intake.cleaning.base import Identifier, Text
from riskportal.intake.cleaning.column import is_missing_word
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.date_parts import named_parts, recognised_parts
from riskportal.intake.layout.header_names import find_columns, header_key, header_words
from riskportal.intake.option_terms import CONSTANT, MAP, candidate
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.words import key, key_of, spellings

_SAMPLE = 200
# The fields that a whole file often shares, each with a value to show.
_CONSTANTS = {
    "issuer": "NAME",
    "date": "2030-12-31",
    "tenor": "5Y",
    "currency": "USD",
    "base": "USD",
    "seniority": "senior_unsecured",
}
_SECURITY_HEADERS = (
    "isin, cusip, nemotécnico, face value, notional, valor nominal, valor facial, coupon frequency"
)


@dataclass
class Assignment:
    """The columns found for each field, and the problems of finding them.

    `positions` is field -> column index. `parts` has every column of a date that is in several, and
    `unasked` those left unread because they look personal. `doubted` are the headers left unread
    because each could hold the field, or because none of their cells could.
    """

    positions: dict[str, int] = field(default_factory=dict)
    parts: dict[str, list[int]] = field(default_factory=dict)
    unasked: dict[str, int] = field(default_factory=dict)
    doubted: dict[str, list[str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def spans(self) -> dict[str, list[int]]:
        return {name: self.parts.get(name, [at]) for name, at in self.positions.items()}


@cache
def _keys(*lists: str) -> frozenset[str]:
    """The keys of these spellings, cached since a series of months reads dozens of files."""
    return frozenset(key(each) for text in lists for each in spellings(text))


class Matcher:
    def __init__(self, kind: TableKind, options: ReadOptions | None = None) -> None:
        self._options = options = options or ReadOptions()
        self._constant = options.constant
        self._kind = kind
        self._mapped = options.map
        self._free = [each for each in kind.fields if each.name not in options.map]
        self._named: dict[str, dict[str, bool]] = {}
        self._key = cache(header_key)

    def fields_named(self, header: str) -> dict[str, bool]:
        """The fields that a header spells, and whether only tentatively."""
        if header not in self._named:
            parts, fields = header_words(header), self._kind.fields
            whole = key_of(parts)
            found = set(self._kind.spelled.get(whole, ()))
            for qualifiers in self._kind.qualifiers:
                if not qualifiers.isdisjoint(parts):
                    bare = key_of(part for part in parts if part not in qualifiers)
                    spelled = self._kind.spelled.get(bare, ())
                    found.update(
                        at for at in spelled if fields[at].cleaning.qualifiers == qualifiers
                    )
            self._named[header] = {
                fields[at].name: whole in _keys(fields[at].tentative) for at in sorted(found)
            }
        return self._named[header]

    def names(self, header: str, name: str) -> bool:
        return name not in self._mapped and name in self.fields_named(header)

    def score(self, line: Sequence[str]) -> tuple[int, int]:
        spelled = {name for cell in line for name in self.fields_named(cell)}
        cells = {*line, *map(self._key, line)} - {""} if self._mapped else set()
        mapped = {name for name, each in self._mapped.items() if {each, self._key(each)} & cells}
        # A mapped header may be one that is joined or lettered, so usual spellings still count.
        names = spelled | mapped
        return sum(self._kind.field(name).required for name in names), len(names)

    def assign(self, sheet: Sheet) -> Assignment:
        result = Assignment()
        names = sheet.distinct_names()
        candidates = self._candidates(sheet, result)
        for each in self._kind.fields:
            found = candidates[each.name]
            if found and each.name in self._constant:
                result.problems.append(also_constant(each, names[found[0]]))
            elif len(found) == 1:
                result.positions[each.name] = found[0]
            elif found and each.may_wait and each.name not in self._mapped:
                exact = [at for at in found if self._key(sheet.headers[at]) == key(each.name)]
                if len(exact) == 1:
                    result.positions[each.name] = exact[0]
                else:
                    result.doubted[each.name] = [names[at] for at in found]
            elif found:
                result.problems.append(_ambiguous(each, [names[index] for index in found]))
            elif wanted := self._mapped.get(each.name):
                result.problems.append(wrong_option("unknown_column", "map", wanted, names))
            elif each.required and each.name not in self._constant:
                result.problems.append(_missing(each, names))
        known = {name for name, found in candidates.items() if found or self._mapped.get(name)}
        result.problems += self._neither({*known, *self._constant}, names)
        read = {position for span in result.spans.values() for position in span}
        if self._kind.balance and "currency" not in {*known, *self._mapped}:
            result.problems += unread_currencies(sheet, read)
        for header in (*self._options.keep, *self._options.exclude):
            read.update(find_columns(header, sheet))
        result.warnings = self._unread(sheet, result, read)
        return result

    def _candidates(self, sheet: Sheet, result: Assignment) -> dict[str, list[int]]:
        candidates = {}
        for name, wanted in self._mapped.items():
            candidates[name] = find_columns(wanted, sheet)
            is_date = isinstance(self._kind.field(name).cleaning, Date)
            if is_date and not candidates[name] and (parts := named_parts(wanted, sheet)):
                candidates[name], result.parts[name] = parts[:1], parts
        taken = {at for found in (*candidates.values(), *result.parts.values()) for at in found}
        # A grade that gives the PD is still the rating.
        shared = {at for name in self._options.values for at in candidates.get(name, ())}
        lists_bonds = self._lists_bonds(sheet)
        for each in self._free:
            if each.is_of_bonds and not lists_bonds:
                candidates[each.name] = []
                continue
            closed = taken - shared if isinstance(each.cleaning, Text) else taken
            candidates[each.name] = []
            may_be_other = each.may_wait and each.name not in self._options.values
            for at in range(len(sheet.columns)):
                if at in closed or not self._holds(sheet, at, each):
                    continue
                if self._is_personal(sheet, at, each):
                    result.unasked[each.name] = at
                elif may_be_other and _is_of_another_kind(sheet, at, each):
                    result.doubted.setdefault(each.name, []).append(sheet.name(at))
                else:
                    candidates[each.name].append(at)
        undated = candidates.get("date") == [] and "date" not in {*self._mapped, *self._constant}
        if undated and (parts := recognised_parts(sheet, taken)):
            candidates["date"], result.parts["date"] = parts[:1], parts
        return candidates

    def _lists_bonds(self, sheet: Sheet) -> bool:
        """Whether a bond's field was stated, or two kinds of header are those of a bond.

        One is too few: a loan file may have the price of a car, or the number of a payment coupon.
        """
        stated = {*self._constant, *(name for name, header in self._mapped.items() if header)}
        if any(each.is_of_bonds and each.name in stated for each in self._kind.fields):
            return True
        named = {*stated, *(name for each in sheet.headers for name in self.fields_named(each))}
        is_security = not _keys(_SECURITY_HEADERS).isdisjoint(map(self._key, sheet.headers))
        signs = (
            "coupon" in named or "coupon_type" in named,
            "price" in named or "yield" in named,
            is_security or not named.isdisjoint(("issuer", "purchase_rating")),
        )
        return sum(signs) >= 2

    def _is_personal(self, sheet: Sheet, position: int, wanted: Field) -> bool:
        """Whether a column looks personal. Only those of identifiers are doubted."""
        may_be = self._kind.may_be_personal and isinstance(wanted.cleaning, Identifier)
        return may_be and looks_personal(sheet, position)

    def _neither(self, known: set[str], headers: list[str]) -> list[Problem]:
        groups = self._kind.either
        if not groups or any(known.issuperset(group) for group in groups):
            return []
        others = [self._kind.field(name) for group in groups[1:2] for name in group]
        return [_missing(self._kind.field(groups[0][0]), headers, others)]

    def _holds(self, sheet: Sheet, position: int, wanted: Field) -> bool:
        named = self.fields_named(sheet.headers[position])
        if not named.get(wanted.name):
            return wanted.name in named
        return wanted.cleaning.suits(_sample(sheet, position))

    def _unread(self, sheet: Sheet, found: Assignment, read: set[int]) -> list[Problem]:
        positions = found.positions
        unread = [
            sheet.name(position)
            for position, cells in enumerate(sheet.columns)
            if position not in read and (sheet.headers[position] or cells.filled.any())
        ]
        warnings = unread_warnings(unread)
        text = _("Column “%(column)s” was not read, because its meaning or unit is in doubt.")
        cure = MAP.cure(
            _("To read it as “%(label)s”, use the option %(option)s %(name)s=%(column)s."),
            _("To read it as %(name)s, choose it under %(option)s when you load the file."),
        )
        lists_bonds = self._lists_bonds(sheet)
        for each in (each for each in self._free if lists_bonds or not each.is_of_bonds):
            doubtful = () if each.name in positions else _keys(each.doubtful)
            warnings += [
                problem("doubtful_column", text, column=shown(header), **_naming(each), **cure)
                for header in (
                    *(header for header in unread if header_key(header) in doubtful),
                    *(() if each.name in positions else found.doubted.get(each.name, ())),
                )
            ]
        text = _("Column “%(column)s” was not read, because it looks personal.")
        for name, at in found.unasked.items():
            if name not in positions:
                wanted, column = _naming(self._kind.field(name)), shown(sheet.name(at))
                warnings.append(problem("personal_column", text, column=column, **wanted, **cure))
        return warnings


def _sample(sheet: Sheet, position: int) -> list[str]:
    """A column's first different texts."""
    cells = sheet.columns[position]
    texts = cells.text[: 100 * _SAMPLE].unique()
    if len(texts) <= _SAMPLE:
        texts = cells.encoded.dictionary
    return list(filter(None, texts[: _SAMPLE + 1].to_pylist()))[:_SAMPLE]


def _is_of_another_kind(sheet: Sheet, position: int, wanted: Field) -> bool:
    """Whether no cell could be read. A column with only some bad cells has those refused."""
    sample = [each for each in _sample(sheet, position) if not is_missing_word(each)]
    return bool(sample) and not wanted.cleaning.reads(sample).any()


def unread_warnings(headers: list[str]) -> list[Problem]:
    text = _("These columns were not read: %(names)s.")
    names = quoted(headers)
    return [problem("unread_columns", text, names=names)] if headers else []


def _naming(wanted: Field) -> dict[str, Any]:
    return {"field": wanted.name, "name": wanted, "label": wanted.label}


def _ambiguous(wanted: Field, headers: list[str]) -> Problem:
    text = _("The columns %(names)s could each hold “%(label)s”.")
    cure = MAP.cure(
        _("Choose one with the option %(option)s %(name)s=COLUMN, or rename the others."),
        _("Choose one under %(option)s, or rename the others."),
    )
    names = listed(map(candidate, headers))
    return problem("ambiguous_column", text, names=names, **_naming(wanted), **cure)


def also_constant(wanted: Field, header: str) -> Problem:
    text = _("Column “%(column)s” gives “%(label)s”, but one value was also stated for every row.")
    cure = MAP.cure(
        _(
            "Drop the option %(constant)s, or leave the column unread with the option "
            "%(option)s %(name)s=."
        ),
        _("Clear it under %(constant)s, or leave the column unread under %(option)s."),
    )
    values = {"column": shown(header), "constant": CONSTANT, **_naming(wanted), **cure}
    return problem("constant_and_column", text, **values)


def _missing(wanted: Field, headers: list[str], instead: Iterable[Field] = ()) -> Problem:
    """Say that a field has no column. The fields `instead` would do in its place."""
    text = _("No column was found for “%(label)s” among %(names)s.")
    if others := list(instead):
        text = _(
            "No column was found for “%(label)s” among %(names)s. In its place, the file "
            "may have %(others)s."
        )
    cure = MAP.cure(
        _(
            "Add a column with the header “%(name)s”, or name yours with the option "
            "%(option)s %(name)s=COLUMN."
        ),
        _("Add a column with the header “%(header)s”, or name yours under %(option)s."),
    )
    if example := _CONSTANTS.get(wanted.name):
        cure = MAP.cure(
            _(
                "Add a column with the header “%(name)s”, name yours with the option "
                "%(option)s %(name)s=COLUMN, or give every row one value with the option "
                "%(constant)s %(name)s=%(example)s."
            ),
            _(
                "Add a column with the header “%(header)s”, name yours under %(option)s, or "
                "fill in %(name)s under %(constant)s."
            ),
        )
    return problem(
        "missing_column",
        text,
        names=quoted(headers),
        others=listed(others),
        header=lambda: wanted.usual_header,
        constant=CONSTANT,
        example=example,
        **_naming(wanted),
        **cure,
    )
