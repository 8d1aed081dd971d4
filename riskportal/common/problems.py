"""Warnings and errors: a stable code for programs, and a message in every language for people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.languages import active_language, in_every_language

ROWS_KEPT = 1000
ROWS_IN_MESSAGE = 5
# Said of every clean file. Shown apart, so that they do not dull the eye to real warnings.
ROUTINE = {"read_as_fraction", "parameter_set"}


@dataclass(frozen=True)
class Problem:
    """`rows` are the file's own row numbers, the first ROWS_KEPT of `row_count`."""

    code: str
    messages: Mapping[str, str]
    field: str | None = None
    rows: tuple[int, ...] = ()
    row_count: int = 0
    portfolios: tuple[str, ...] = ()  # of each row, when a run covers several

    @property
    def message(self) -> str:
        return self.messages[active_language()]

    @property
    def rows_in_words(self) -> str:
        """How `problem` ends a message."""
        return _name_rows(self.rows, self.row_count)

    @property
    def is_routine(self) -> bool:
        return self.code in ROUTINE

    def to_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "message": self.message,
            "field": self.field,
            "rows": list(self.rows),
            "row_count": self.row_count,
            **({"portfolios": list(self.portfolios)} if self.portfolios else {}),
        }

    def to_stored(self) -> dict[str, Any]:
        """Every language is stored, so that a later release cannot reword what was signed."""
        lists = {"rows": list(self.rows), "portfolios": list(self.portfolios)}
        return {**vars(self), "messages": dict(self.messages), **lists}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        lists = {name: tuple(stored.get(name, ())) for name in ("rows", "portfolios")}
        return cls(**{**stored, **lists})


class Refusal(Exception):
    """The input cannot be used. Trying again without changing it is pointless."""

    http_status = 400

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(each.message for each in self.problems)


class Conflict(Refusal):
    """The request is sound, but its subject is not in a state that allows it."""

    http_status = 409


class Forbidden(Refusal):
    """Someone else with the same role could do it."""

    http_status = 403


class _Count(int):
    """Still a number for the plural rules, but printed with the language's separators."""

    def __str__(self) -> str:
        return formats.whole(self)


def problem(
    code: str,
    text: StrOrPromise,
    /,
    *,
    field: str | None = None,
    rows: Sequence[int] | np.ndarray = (),
    **values: Any,
) -> Problem:
    """Write a lazily translated `text` in every language, and name the rows after it.

    `values` fill the `%(name)s` places. An int gets separators, and a callable is called once for
    each language, as in `floor=lambda: formats.percent(x)`. `count` defaults to the number of rows,
    for `ngettext_lazy(..., "count")`.
    """
    kept = tuple(int(row) for row in rows[:ROWS_KEPT])

    def write() -> str:
        filled = {name: _shown(value) for name, value in {"count": len(rows), **values}.items()}
        return f"{text % filled} {_name_rows(kept, len(rows))}".strip()

    return Problem(code, in_every_language(write), field, kept, len(rows))


def _shown(value: Any) -> Any:
    if isinstance(value, int | np.integer):
        return _Count(value)
    return value() if callable(value) else value


def _name_rows(rows: tuple[int, ...], count: int) -> str:
    if count == 0:
        return ""
    if count == 1:
        return _("Row %(row)s.") % {"row": rows[0]}
    named: list[object] = [*rows[:ROWS_IN_MESSAGE]]
    if count > ROWS_IN_MESSAGE:
        named.append(_("%(count)s more") % {"count": formats.whole(count - ROWS_IN_MESSAGE)})
    return _("Rows %(rows)s.") % {"rows": formats.listing(named)}
