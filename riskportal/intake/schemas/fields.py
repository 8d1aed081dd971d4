"""Declares a kind of file and its fields."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from django_stubs_ext import StrOrPromise

from riskportal.common.wording import Term
from riskportal.intake.cleaning.base import Cleaning
from riskportal.intake.cleaning.column import CleanedFields, Columns
from riskportal.intake.options import ReadOptions
from riskportal.intake.words import key, spellings

# Checks one field against another. It may add faults and warnings, and add or remove fields.
Rule = Callable[[Columns, CleanedFields, ReadOptions], None]


@dataclass(frozen=True)
class Field:
    """A field of a file: its name, its label, its cleaning and the headers that mean it.

    A header is taken for the field if it is its name or one of `spellings`; if it is one of
    `tentative` and the values suit; and never if it is one of `doubtful`, which only warns. Each
    is a list separated by commas. Several columns for one field are refused, unless it `may_wait`:
    then the one with its very name is read, or none. Nor is one read that has no valid cell.
    """

    name: str
    label: StrOrPromise
    cleaning: Cleaning
    spellings: str = ""
    tentative: str = ""
    doubtful: str = ""
    required: bool = False
    examples: tuple[Any, ...] = ()
    header: StrOrPromise = ""  # one that the reader knows, if the label is not
    may_wait: bool = False  # few analyses need it, and they ask for it
    is_of_bonds: bool = False  # so it is looked for only in a file that lists bonds

    @property
    def term(self) -> Term:
        """How a message names it."""
        return Term("field", self.name, self.label)

    @property
    def usual_header(self) -> str:
        """A header in the active language that the reader takes for this field."""
        return str(self.header or self.label)

    def also(self, spellings: str, **changes: Any) -> Self:
        """A copy for another kind of file, which has more spellings."""
        return replace(self, spellings=f"{self.spellings}, {spellings}", **changes)


@dataclass(frozen=True)
class TableKind:
    """A kind of file: its fields and the rules between them.

    `key` is the field that names a row, and `balance` the one that a total row adds up. Rows that
    agree in the fields of `identity` must agree in all. A file needs every field of one of the
    groups in `either`. A row with nothing in the fields of `gaps` is left out, and not bad. `wide`
    are the fields that a block of columns may hold, one column for each issuer or tenor.
    """

    name: str
    fields: tuple[Field, ...]
    key: str | None = None
    balance: str | None = None
    rules: tuple[Rule, ...] = ()
    identity: tuple[str, ...] = ()
    either: tuple[tuple[str, ...], ...] = ()
    gaps: tuple[str, ...] = ()
    wide: tuple[str, ...] = ()
    may_be_matrix: bool = False
    may_be_personal: bool = False

    def field(self, name: str) -> Field:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Field]:
        return {each.name: each for each in self.fields}

    @cached_property
    def spelled(self) -> dict[str, list[int]]:
        """By the key of a header, the positions of the fields that may be spelled so."""
        found: dict[str, list[int]] = {}
        for at, each in enumerate(self.fields):
            for text in each.name, each.spellings, each.tentative:
                for spelling in spellings(text):
                    found.setdefault(key(spelling), []).append(at)
        return found

    @cached_property
    def qualifiers(self) -> set[frozenset[str]]:
        """Each set of words, such as units, that a header may add to a field's spelling."""
        return {each.cleaning.qualifiers for each in self.fields}
