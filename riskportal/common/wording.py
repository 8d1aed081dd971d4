"""Sentences kept as parts, so that each place can put them in its own words.

A program reads `euro_rate`, a person reads “Local currency for one euro”, and an outsider reads
no cell of a loan file. The place is active in the way that the language is.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common import formats

MASK = "•••"
LONGEST_SHOWN = 60
MOST_LISTED, MOST_CELLS = 60, 5


class Place(StrEnum):
    """Where a sentence is read."""

    API = "api"
    TERMINAL = "terminal"
    PORTAL = "portal"
    PAPER = "paper"  # a PDF, a workbook or a mail

    @property
    def is_for_people(self) -> bool:
        return self in (Place.PORTAL, Place.PAPER)


# The wording that stands in for a place that has none of its own.
FALLBACKS = {Place.PAPER: Place.PORTAL, Place.PORTAL: Place.API, Place.TERMINAL: Place.API}
_place: ContextVar[Place] = ContextVar("place", default=Place.API)
_parameter_flag: ContextVar[str] = ContextVar("parameter_flag", default="")
_is_for_a_script: ContextVar[bool] = ContextVar("is_for_a_script", default=False)
_ENDS_IN_A_FLAG = re.compile(r"--[\w-]+ $")


def active_place() -> Place:
    return _place.get()


@contextmanager
def read_in(place: Place, parameter_flag: str = "") -> Iterator[None]:
    """Word every message inside for this place. A command gives its flag for parameters, if any."""
    outer_place, outer_flag = _place.set(place), _parameter_flag.set(parameter_flag)
    try:
        yield
    finally:
        _place.reset(outer_place)
        _parameter_flag.reset(outer_flag)


@contextmanager
def read_by_a_script() -> Iterator[None]:
    """Inside it, the terminal names parameters and fields as the API does."""
    token = _is_for_a_script.set(True)
    try:
        yield
    finally:
        _is_for_a_script.reset(token)


class Term(NamedTuple):
    """A part of a sentence that has a code for programs and words for people.

    The kind "cell" is a value from a loan file, which a report for outsiders masks.
    """

    kind: Literal["parameter", "field", "option", "value", "cell"]
    code: str
    words: StrOrPromise

    def said(self, place: Place) -> str:
        if self.kind == "cell" or not place.is_for_people:
            return self.code
        return _("“%(text)s”") % {"text": self.words}

    def in_terminal(self, before: str, after: str, *, with_name: bool) -> str:
        """Its words, and what is typed for it. As part of something to type, it is only that."""
        if _ENDS_IN_A_FLAG.search(before):
            return self.code
        is_parameter = self.kind == "parameter" or (self.kind == "value" and "=" in self.code)
        flag = _parameter_flag.get() if is_parameter else ""
        typed = f"{flag} {self.code}" if flag else self.code
        if self.kind not in ("parameter", "field") or after.startswith("="):
            return typed
        words = self.said(Place.PORTAL)
        return f"{words} ({typed})" if (flag or with_name) and self.words != typed else words


Part = str | Term


@dataclass(frozen=True)
class ByPlace:
    """A text that differs with its reader. `paper` and `terminal` default to the other two."""

    programs: StrOrPromise
    people: StrOrPromise
    paper: StrOrPromise | None = None
    terminal: StrOrPromise | None = None

    def at(self, place: Place) -> StrOrPromise:
        own = {Place.PAPER: self.paper, Place.TERMINAL: self.terminal}.get(place)
        if own is not None:
            return own
        return self.people if place.is_for_people else self.programs


@dataclass(frozen=True)
class Phrase:
    """A text with values of its own, to be a value in another. See `parts_of`."""

    text: StrOrPromise | ByPlace
    values: Mapping[str, Any]

    def parts(self, place: Place) -> list[Part]:
        text = self.text.at(place) if isinstance(self.text, ByPlace) else self.text
        marks = {name: _mark(name, value) for name, value in self.values.items()}
        # Values go in as marks, so that nothing in a user's text can pass for one.
        pieces = (text % marks).split("\0")
        found: list[Part] = []
        for at, piece in enumerate(pieces):
            found += parts_of(self.values[piece], place) if at % 2 else [piece]
        return found


class _Count(int):
    """A mark that is still a number, for the plural rules."""

    mark = ""

    def __str__(self) -> str:
        return self.mark


def _mark(name: str, value: Any) -> Any:
    if not isinstance(value, int | np.integer):
        return f"\0{name}\0"
    count = _Count(value)
    count.mark = f"\0{name}\0"
    return count


def parts_of(value: Any, place: Place) -> list[Part]:
    """Turn a value into parts, in the active language.

    An int gets separators. A callable is called, so that it can follow the language. A parameter
    or a field becomes its term. A phrase or a problem gives its own parts, and a list those of
    each item in turn.
    """
    value = getattr(value, "term", value)
    if isinstance(value, Term):
        return [value._replace(words=str(value.words))]
    if isinstance(value, int | np.integer):
        return [formats.whole(int(value))]
    if isinstance(value, ByPlace):
        return [str(value.at(place))]
    if isinstance(value, list):
        return [part for each in value for part in parts_of(each, place)]
    if hasattr(value, "parts"):
        return list(value.parts(place))
    return parts_of(value(), place) if callable(value) else [str(value)]


def said(parts: Iterable[Part], place: Place, *, with_names: bool = False) -> str:
    """The sentence. `with_names` makes the terminal add each field's name to its label."""
    if place != Place.TERMINAL or _is_for_a_script.get():
        return "".join(each if isinstance(each, str) else each.said(place) for each in parts)
    text = ""
    for each, following in pairwise([*parts, ""]):
        if isinstance(each, str):
            text += each
        else:
            after = following if isinstance(following, str) else ""
            text += each.in_terminal(text, after, with_name=with_names)
    return text


def joined(items: Iterable[Any], separator: str = ", ") -> list[Any]:
    """The items with a separator between them, as a value for a sentence."""
    return [piece for each in items for piece in (separator, each)][1:]


def listed(items: Iterable[Any], most: int = MOST_LISTED) -> Any:
    """The items as "a, b and c", as a value for a sentence. A long list counts its last ones."""
    every = list(items)
    if (others := len(every) - most) > 0:
        every[most:] = [lambda: Phrase(_("%(count)s more"), {"count": others})]
    if len(every) < 2:
        return every
    ends = {"first": joined(every[:-1]), "last": every[-1]}
    return lambda: Phrase(_("%(first)s and %(last)s"), ends)


def shown(text: str) -> str:
    """A user's text, short and on one line."""
    line = " ".join(text[: 4 * LONGEST_SHOWN].split())
    line = "".join(each if each.isprintable() else "?" for each in line)
    return line if len(line) <= LONGEST_SHOWN else line[: LONGEST_SHOWN - 1] + "…"


def cell(text: object) -> Term:
    """A value from a loan file, which may name a loan or a borrower."""
    return Term("cell", shown(str(text)), "")


def quoted(texts: Iterable[object], mark: Callable[[str], Part] = shown) -> Any:
    """List texts in quotation marks. Give `mark=cell` for values from a loan file."""

    def one(part: Part) -> Callable[[], Phrase]:
        return lambda: Phrase(_("“%(text)s”"), {"text": part})

    parts = [mark(str(each)) for each in texts]
    has_cells = any(isinstance(each, Term) for each in parts)
    return listed(map(one, parts), MOST_CELLS if has_cells else MOST_LISTED)
