"""Which column holds which field."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.checks.personal import looks_personal
from riskportal.intake.checks.unread_columns import unread_currencies
from riskportal.intake.cleaning.base import Identifier, Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.date_parts import named_parts, recognised_parts
from riskportal.intake.layout.header_names import find_columns, header_key, header_words
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.words import key, key_of, quoted, shown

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


@dataclass
class Assignment:
    """`positions` is field -> column index. `parts` has every column of a date that is in
    several, and `unasked` those left unread because they look personal."""

    positions: dict[str, int] = field(default_factory=dict)
    parts: dict[str, list[int]] = field(default_factory=dict)
    unasked: dict[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def spans(self) -> dict[str, list[int]]:
        return {name: self.parts.get(name, [at]) for name, at in self.positions.items()}


@cache
def _keys(*spellings: str) -> frozenset[str]:
    """Worked out once, since a series of months reads dozens of small files."""
    return frozenset(map(key, spellings))


class Matcher:
    def __init__(self, kind: TableKind, options: ReadOptions | None = None) -> None:
        self._options = options = options or ReadOptions()
        self._constant = options.constant
        self._kind = kind
        self._mapped = options.map
        self._free = [each for each in kind.fields if each.name not in options.map]
        self._tentative = {each.name: _keys(*each.tentative) for each in kind.fields}
        self._known = {
            each.name: _keys(each.name, *each.spellings, *each.tentative) for each in kind.fields
        }
        self._named: dict[str, dict[str, bool]] = {}
        self._key = cache(header_key)

    def fields_named(self, header: str) -> dict[str, bool]:
        """The fields that a header spells, and whether only tentatively."""
        if header not in self._named:
            parts = header_words(header)
            whole, found = key_of(parts), {}
            for each in self._kind.fields:
                qualifiers, bare = each.cleaning.qualifiers, whole
                if not qualifiers.isdisjoint(parts):
                    bare = key_of(part for part in parts if part not in qualifiers)
                if whole in self._known[each.name] or bare in self._known[each.name]:
                    found[each.name] = whole in self._tentative[each.name]
            self._named[header] = found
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
        for each in self._free:
            closed = taken - shared if isinstance(each.cleaning, Text) else taken
            candidates[each.name] = []
            for at in range(len(sheet.columns)):
                if at in closed or not self._holds(sheet, at, each):
                    continue
                if self._is_personal(sheet, at, each):
                    result.unasked[each.name] = at
                else:
                    candidates[each.name].append(at)
        undated = candidates.get("date") == [] and "date" not in {*self._mapped, *self._constant}
        if undated and (parts := recognised_parts(sheet, taken)):
            candidates["date"], result.parts["date"] = parts[:1], parts
        return candidates

    def _is_personal(self, sheet: Sheet, position: int, wanted: Field) -> bool:
        """The other fields' headers say that they hold no person."""
        may_be = self._kind.may_be_personal and isinstance(wanted.cleaning, Identifier)
        return may_be and looks_personal(sheet, position)

    def _neither(self, known: set[str], headers: list[str]) -> list[Problem]:
        groups = self._kind.either
        if not groups or any(known.issuperset(group) for group in groups):
            return []
        text = _(
            "No column was found for “%(label)s” among %(names)s. Add one with the header "
            "“%(name)s”, or name yours with the option map %(name)s=COLUMN. In its place, the "
            "file may have %(others)s."
        )
        wanted = _naming(self._kind.field(groups[0][0]))
        names, others = partial(quoted, headers), partial(quoted, groups[1])
        return [problem("missing_column", text, names=names, others=others, **wanted)]

    def _holds(self, sheet: Sheet, position: int, wanted: Field) -> bool:
        named = self.fields_named(sheet.headers[position])
        if not named.get(wanted.name):
            return wanted.name in named
        cells = sheet.columns[position]
        return wanted.cleaning.suits(cells.text.filter(cells.filled).unique()[:_SAMPLE].to_pylist())

    def _unread(self, sheet: Sheet, found: Assignment, read: set[int]) -> list[Problem]:
        positions = found.positions
        unread = [
            sheet.name(position)
            for position, cells in enumerate(sheet.columns)
            if position not in read and (sheet.headers[position] or cells.filled.any())
        ]
        warnings = unread_warnings(unread)
        text = _(
            "Column “%(column)s” was not read, because its meaning or unit is in doubt. "
            "If it holds “%(label)s”, say so with the option map %(name)s=%(column)s."
        )
        for each in self._free:
            doubtful = () if each.name in positions else set(map(key, each.doubtful))
            warnings += [
                problem("doubtful_column", text, column=shown(header), **_naming(each))
                for header in unread
                if header_key(header) in doubtful
            ]
        text = _(
            "Column “%(column)s” was not read, because it looks personal. To read it as "
            "“%(label)s”, use the option map %(name)s=%(column)s."
        )
        for name, at in found.unasked.items():
            if name not in positions:
                wanted, column = _naming(self._kind.field(name)), shown(sheet.name(at))
                warnings.append(problem("personal_column", text, column=column, **wanted))
        return warnings


def unread_warnings(headers: list[str]) -> list[Problem]:
    text = _("These columns were not read: %(names)s.")
    return [problem("unread_columns", text, names=partial(quoted, headers))] if headers else []


def _naming(wanted: Field) -> dict[str, Any]:
    return {"field": wanted.name, "name": wanted.name, "label": partial(str, wanted.label)}


def _ambiguous(wanted: Field, headers: list[str]) -> Problem:
    text = _(
        "The columns %(names)s could each hold “%(label)s”. Choose one with the option "
        "map %(name)s=COLUMN, or rename the others."
    )
    return problem("ambiguous_column", text, names=partial(quoted, headers), **_naming(wanted))


def also_constant(wanted: Field, header: str) -> Problem:
    text = _(
        "Column “%(column)s” gives “%(label)s”, and so does the option constant. Drop the "
        "constant, or leave the column unread with the option map %(name)s=."
    )
    return problem("constant_and_column", text, column=shown(header), **_naming(wanted))


def _missing(wanted: Field, headers: list[str]) -> Problem:
    if example := _CONSTANTS.get(wanted.name):
        text = _(
            "No column was found for “%(label)s” among %(names)s. Add one with the header "
            "“%(name)s”, name yours with the option map %(name)s=COLUMN, or give every row one "
            "value with the option constant %(name)s=%(example)s."
        )
        names = partial(quoted, headers)
        return problem("missing_column", text, names=names, example=example, **_naming(wanted))
    text = _(
        "No column was found for “%(label)s” among %(names)s. Add one with the header "
        "“%(name)s”, or name yours with the option map %(name)s=COLUMN."
    )
    return problem("missing_column", text, names=partial(quoted, headers), **_naming(wanted))
