"""Errors, warnings and notes as data. The sentence is put together where it is read."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import groupby
from typing import Any, Self

import numpy as np
from django.utils.translation import gettext as _, ngettext
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.languages import active_language, in_every_language
from riskportal.common.wording import (
    FALLBACKS,
    MASK,
    ByPlace,
    Part,
    Phrase,
    Place,
    Term,
    active_place,
    said,
)

FORMAT_VERSION = 2
ROWS_KEPT = 1000
ROWS_IN_MESSAGE = 5
ROWS_OF_EACH_PORTFOLIO = 3

# By language, and then by each place that has a wording of its own.
Wordings = Mapping[str, Mapping[str, tuple[Part, ...]]]


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"
    INFO = "info"  # good news, or true of every clean file: shown apart, and never counted


@dataclass(frozen=True)
class Source:
    """Which file a problem is about, when a run reads several. Blank for the main one."""

    portfolio: str = ""
    date: str = ""  # of a month in a series
    earlier_months: int = 0  # of that series, which have the same problem
    is_previous: bool = False  # the positions that a run compares with

    def before(self) -> str:
        previous = _("Previous positions")
        names = [self.is_previous and previous, self.date and formats.date(self.date)]
        return "".join(f"{name}: " for name in (*names, self.portfolio) if name)

    def after(self) -> str:
        text = ngettext(
            "Likewise in %(count)s earlier snapshot.",
            "Likewise in %(count)s earlier snapshots.",
            self.earlier_months,
        )
        return text % {"count": self.earlier_months} if self.earlier_months else ""


@dataclass(frozen=True)
class Problem:
    """Something that a reader must know. Make one with `problem`.

    `rows` are the file's own row numbers, the first ROWS_KEPT of `row_count`. The wordings are
    stored in every language, so that a later release cannot reword what was signed.
    """

    code: str
    wordings: Wordings
    field: str | None = None
    rows: tuple[int, ...] = ()
    row_count: int = 0
    portfolios: tuple[str, ...] = ()  # of each row, when a run covers several
    severity: Severity = Severity.WARNING
    source: Source = Source()
    page: str = ""  # of the portal, where it is cured, if its terms do not say
    names_rows: bool = True  # false where the wording itself ends with them

    def parts(self, place: Place) -> list[Part]:
        """The whole sentence in the active language: its source, its wording and its rows."""
        wordings, own = self.wordings[active_language()], place
        while own not in wordings:
            own = FALLBACKS[own]
        endings = filter(None, [self._rows_in_words(), self.source.after()])
        parts = (formats.with_marks(p) if isinstance(p, str) else p for p in wordings[own])
        return [self.source.before(), *parts, *(f" {each}" for each in endings)]

    @property
    def message(self) -> str:
        """The sentence in the active language, for the active place."""
        is_error = self.severity == Severity.ERROR  # whose cure may be to type a field's name
        return said(self.parts(active_place()), active_place(), with_names=is_error)

    def __str__(self) -> str:
        return self.message

    @property
    def terms(self) -> list[Term]:
        """The parameters, fields and cells that it names."""
        every = (part for parts in self.wordings["en"].values() for part in parts)
        return list(dict.fromkeys(part for part in every if isinstance(part, Term)))

    @property
    def cells(self) -> list[str]:
        return [each.code for each in self.terms if each.kind == "cell"]

    @property
    def is_routine(self) -> bool:
        return self.severity == Severity.INFO

    @cached_property
    def fact(self) -> Hashable:
        """Equal for two problems that say the same of the same rows, whatever their source."""
        return self.code, self.wordings["en"][Place.API], self.rows, self.row_count

    def about(self, **source: Any) -> Self:
        """The same problem, with these parts of its source."""
        return replace(self, source=replace(self.source, **source))

    def with_terms(self, changes: Mapping[Term, Part]) -> Self:
        """The same problem with other parts in place of some terms, known by kind and code."""
        new = {term[:2]: part for term, part in changes.items()}

        def reworded(language: str, parts: Iterable[Part]) -> tuple[Part, ...]:
            found = (new.get(each[:2], each) if isinstance(each, Term) else each for each in parts)
            return in_every_language(lambda: _settled(found), [language])[language]

        wordings = {
            language: {place: reworded(language, parts) for place, parts in places.items()}
            for language, places in self.wordings.items()
        }
        return replace(self, wordings=wordings)

    def masked(self, but: Collection[str] = ()) -> Self:
        """The same problem with no cell of a loan file in it."""
        every = (p for places in self.wordings.values() for parts in places.values() for p in parts)
        cells = (each for each in every if isinstance(each, Term) and each.kind == "cell")
        return self.with_terms({each: MASK for each in cells if each.code not in but})

    def _rows_in_words(self) -> str:
        if not (self.row_count and self.names_rows):
            return ""
        named, counted = [str(row) for row in self.rows[:ROWS_IN_MESSAGE]], ROWS_IN_MESSAGE
        if self.portfolios and not self.source.portfolio:
            rows_of: dict[str, list[str]] = {name: [] for name in self.portfolios}
            for name, row in zip(self.portfolios, self.rows, strict=True):
                rows_of[name] += [str(row)] * (len(rows_of[name]) < ROWS_OF_EACH_PORTFOLIO)
            named = [f"{', '.join(rows)} ({name})" for name, rows in rows_of.items()]
            counted = sum(map(len, rows_of.values()))
        if self.row_count == 1:
            return _("Row %(row)s.") % {"row": named[0]}
        if self.row_count > counted:
            named.append(_("%(count)s more") % {"count": formats.whole(self.row_count - counted)})
        return _("Rows %(rows)s.") % {"rows": formats.listing(named)}

    def to_json(self) -> dict[str, Any]:
        """The public form, which names parameters and fields by their keys."""
        place = Place.TERMINAL if active_place() == Place.TERMINAL else Place.API
        return {
            "code": self.code,
            "severity": self.severity.value,
            "message": said(self.parts(place), Place.API),
            "field": self.field,
            "rows": list(self.rows),
            "row_count": self.row_count,
            **({"portfolios": list(self.portfolios)} if self.portfolios else {}),
        }

    def to_stored(self) -> dict[str, Any]:
        wordings = {
            language: {
                str(place): [each if isinstance(each, str) else list(each) for each in parts]
                for place, parts in places.items()
            }
            for language, places in self.wordings.items()
        }
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in _PLAIN},
            **{"rows": list(self.rows), "portfolios": list(self.portfolios)},
            **{"severity": self.severity.value, "source": vars(self.source), "wordings": wordings},
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        if "format_version" not in stored:
            stored = _from_version_1(stored)
        if stored["format_version"] != FORMAT_VERSION:
            raise ValueError("This message needs a later release of Riskportal.")
        wordings = {
            language: {
                place: tuple(each if isinstance(each, str) else Term(*each) for each in parts)
                for place, parts in places.items()
            }
            for language, places in stored["wordings"].items()
        }
        return cls(
            **{name: stored[name] for name in _PLAIN},
            rows=tuple(stored["rows"]),
            portfolios=tuple(stored["portfolios"]),
            severity=Severity(stored["severity"]),
            source=Source(**stored["source"]),
            wordings=wordings,
        )


_PLAIN = ("code", "field", "row_count", "page", "names_rows")
# Version 1 kept whole sentences. It put every cell in quotation marks, and these quote none.
_V1_QUOTED = re.compile(r"([Cc]olumna? )?(“(?:“[^“”]*”|[^”])*”|«(?:«[^«»]*»|[^»])*»)")
_V1_ABOUT_HEADINGS = {"unread_columns", "doubtful_column", "personal_column", "title_unit"}
_V1_INFO = {"read_as_fraction", "parameter_set", "total_checked"}


def _from_version_1(stored: Mapping[str, Any]) -> dict[str, Any]:
    def parts(message: str) -> list[Any]:
        found: list[Any] = []
        done = 0
        for each in _V1_QUOTED.finditer(message):
            if not each[1] and stored["code"] not in _V1_ABOUT_HEADINGS:
                found += [message[done : each.start() + 1], ["cell", each[2][1:-1], ""]]
                done = each.end() - 1
        return [*found, message[done:]]

    return {
        "portfolios": [],
        **stored,
        "format_version": FORMAT_VERSION,
        "wordings": {lang: {Place.API: parts(text)} for lang, text in stored["messages"].items()},
        "severity": Severity.INFO if stored["code"] in _V1_INFO else Severity.WARNING,
        **{"source": {}, "page": "", "names_rows": False},
    }


def problem(
    code: str,
    text: StrOrPromise | ByPlace,
    /,
    *,
    field: str | None = None,
    rows: Sequence[int] | np.ndarray = (),
    severity: Severity = Severity.WARNING,
    cure: StrOrPromise | ByPlace = "",
    page: str = "",
    **values: Any,
) -> Problem:
    """Make a problem from a lazily translated `text`, and a `cure` that follows it.

    `values` fill the `%(name)s` places of both, as `wording.parts_of` describes. `count` defaults
    to the number of rows, for `ngettext_lazy(..., "count")`.
    """
    values = {"count": len(rows), **values}

    def at(place: Place) -> tuple[Part, ...]:
        fact, then = (Phrase(each, values).parts(place) for each in (text, cure))
        return _settled([*fact, " " * any(then), *then])

    def write() -> dict[str, tuple[Part, ...]]:
        every = {place: at(place) for place in Place}
        return {
            place: parts
            for place, parts in every.items()
            if place == Place.API or parts != every[FALLBACKS[place]]
        }

    kept = tuple(int(row) for row in rows[:ROWS_KEPT])
    with formats.number_format(None):  # the institution may choose another before this is read
        wordings = in_every_language(write)
    return Problem(code, wordings, field, kept, len(rows), severity=severity, page=page)


def _settled(parts: Iterable[Part]) -> tuple[Part, ...]:
    """Join neighbouring texts, and translate the terms' words."""
    found: list[Part] = []
    for is_text, run in groupby(filter(None, parts), lambda each: isinstance(each, str)):
        alike = list(run)
        terms = [each._replace(words=str(each.words)) for each in alike if isinstance(each, Term)]
        found += ["".join(map(str, alike))] if is_text else terms
    return tuple(found)


def distinct(problems: Iterable[Problem]) -> list[Problem]:
    """Each fact of each source once, in order."""
    return list({(each.fact, each.source, each.portfolios): each for each in problems}.values())


class Refusal(Exception):
    """The input cannot be used. Trying again without changing it is pointless."""

    http_status = 400

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(replace(each, severity=Severity.ERROR) for each in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(each.message for each in self.problems)


class Conflict(Refusal):
    """The request is sound, but its subject is not in a state that allows it."""

    http_status = 409


class Forbidden(Refusal):
    """Someone else with the same role could do it."""

    http_status = 403
