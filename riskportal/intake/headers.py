"""Which column holds which field."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.doubts import unread_currencies
from riskportal.intake.fields import Field, TableKind
from riskportal.intake.options import wrong_option
from riskportal.intake.sheet import Sheet
from riskportal.intake.words import key, key_of, quoted, shown, words

_FOOTNOTES = re.compile(r"(?:\s*(?:\d{1,2}/|\(\d{1,2}\)|\[\d{1,2}\]|[*¹²³⁴⁵⁶⁷⁸⁹⁰]))+$")
_LONGEST_HEADER = 200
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


def _header_words(header: str) -> list[str]:
    return words(_FOOTNOTES.sub("", header.strip())) if len(header) <= _LONGEST_HEADER else []


@dataclass
class Assignment:
    """`positions` is field -> column index."""

    positions: dict[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


class Matcher:
    def __init__(
        self, kind: TableKind, mapped: Mapping[str, str], constant: Collection[str]
    ) -> None:
        self._constant = constant
        self._kind = kind
        self._mapped = {name: str(column or "") for name, column in mapped.items()}
        self._mapped_keys = {
            name: key_of(_header_words(column)) for name, column in self._mapped.items()
        }
        self._free = [each for each in kind.fields if each.name not in mapped]
        self._tentative = {each.name: set(map(key, each.tentative)) for each in self._free}
        self._known = {
            each.name: set(map(key, (each.name, *each.spellings, *each.tentative)))
            for each in self._free
        }
        self._named: dict[str, dict[str, bool]] = {}

    def _fields_named(self, header: str) -> dict[str, bool]:
        """The unmapped fields that a header spells, and whether only tentatively."""
        if header not in self._named:
            parts = _header_words(header)
            whole, found = key_of(parts), {}
            for each in self._free:
                qualifiers = each.cleaning.qualifiers
                bare = key_of(part for part in parts if part not in qualifiers)
                if whole in self._known[each.name] or bare in self._known[each.name]:
                    found[each.name] = whole in self._tentative[each.name]
            self._named[header] = found
        return self._named[header]

    def _mapped_positions(self, name: str, headers: Sequence[str]) -> list[int]:
        """The exact header if there is one; otherwise case, accents and footnotes are ignored."""
        wanted, wanted_key = self._mapped[name].strip(), self._mapped_keys[name]
        exact = [index for index, header in enumerate(headers) if wanted and header == wanted]
        if exact or not wanted_key:
            return exact
        keys = (key_of(_header_words(header)) for header in headers)
        return [index for index, each in enumerate(keys) if each == wanted_key]

    def names(self, header: str, name: str) -> bool:
        return name in self._fields_named(header)

    def score(self, line: Sequence[str]) -> tuple[int, int]:
        names = {name for cell in line for name in self._fields_named(cell)}
        names |= {name for name in self._mapped if self._mapped_positions(name, line)}
        return sum(self._kind.field(name).required for name in names), len(names)

    def assign(self, sheet: Sheet) -> Assignment:
        result = Assignment()
        names = [sheet.name(position) for position in range(len(sheet.headers))]
        candidates = {name: self._mapped_positions(name, names) for name in self._mapped}
        taken = {position for positions in candidates.values() for position in positions}
        for each in self._free:
            candidates[each.name] = [
                position
                for position in range(len(names))
                if position not in taken and self._holds(sheet, position, each)
            ]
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
        if self._kind.balance and "currency" not in {*known, *self._mapped}:
            result.problems += unread_currencies(sheet, set(result.positions.values()))
        result.warnings = self._unread(sheet, result.positions)
        return result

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
        named = self._fields_named(sheet.headers[position])
        if not named.get(wanted.name):
            return wanted.name in named
        cells = sheet.columns[position]
        return wanted.cleaning.suits(cells.text.filter(cells.filled).unique()[:_SAMPLE].to_pylist())

    def _unread(self, sheet: Sheet, positions: Mapping[str, int]) -> list[Problem]:
        unread = [
            sheet.name(position)
            for position, cells in enumerate(sheet.columns)
            if position not in positions.values()
            and (sheet.headers[position] or cells.filled.any())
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
                if key_of(_header_words(header)) in doubtful
            ]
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
