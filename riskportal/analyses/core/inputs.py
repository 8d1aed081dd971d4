"""The inputs that an analysis can declare. `riskportal.runs.inputs` has a resolver for each kind.

An input that the user chooses is a parameter too, and is declared among the parameters.
"""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from django.utils.text import format_lazy
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Choice, Parameter, Values
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, Term, joined
from riskportal.intake import POSITIONS, Table, TableKind


class When(NamedTuple):
    """A choice at one of its values."""

    parameter: Choice
    value: str

    def holds(self, values: Mapping[str, Any]) -> bool:
        return values.get(self.parameter.name) == self.value

    @property
    def term(self) -> Term:
        words = format_lazy("{}: {}", self.parameter.label, self.parameter.choices[self.value])
        return Term("value", f"{self.parameter.name}={self.value}", words)


@dataclass(frozen=True, kw_only=True)
class Input:
    """Something that an analysis reads."""

    key: str = ""  # in `Case`, in a result's inputs and after --with
    title: StrOrPromise = ""
    table: TableKind | None = None  # what a file of it holds
    when: tuple[When, ...] = ()  # it is read under any of these; with none, always

    rank: ClassVar[int] = 0  # inputs are resolved, applied and listed in this order
    is_earlier: ClassVar[bool] = False  # its rows are of other dates than the cut-off

    def __post_init__(self) -> None:
        """One that is a parameter takes that name and label, unless it has its own."""
        for own, fallback in ("key", "name"), ("title", "label"):
            if isinstance(value := getattr(self, own), str) and not value:
                object.__setattr__(self, own, getattr(self, fallback))

    def is_read(self, values: Mapping[str, Any]) -> bool:
        return not self.when or any(each.holds(values) for each in self.when)

    def require_read(self, values: Mapping[str, Any]) -> None:
        """Refuse an input that was given although these parameters would not read it."""
        if not self.is_read(values):
            text = _("The input %(name)s is used only with %(settings)s.")
            name, settings = Term("value", self.key, self.title), joined(self.when, " | ")
            raise Refusal(
                problem("unknown_input", text, field=self.key, name=name, settings=settings)
            )


@dataclass(frozen=True, kw_only=True)
class Positions(Input):
    """The snapshot that a run is of, or those of several portfolios as one table."""

    key: str = "positions"
    title: StrOrPromise = _("Positions")
    table: TableKind = POSITIONS
    needs_bond_terms: bool = False  # so in a file, a bad price or coupon makes a bad row


@dataclass(frozen=True, kw_only=True)
class ReferenceTable(Input):
    """One of the institution's tables of market data, as it stood at the cut-off date."""

    table: TableKind
    has_prices: bool = False  # which can value a snapshot at another date than its own
    only_for: tuple[str, ...] = ()  # if any: a snapshot with none of these fields goes without it

    @property
    def name(self) -> str:
        return self.table.name


@dataclass(frozen=True, kw_only=True)
class _ById(Input, Parameter[str]):
    of_one_date: bool = True

    def parse(self, given: Any) -> str:
        return str(uuid.UUID(str(given)))

    def allowed(self) -> str:
        return gettext("a snapshot's id (on files, use --with instead)")

    def allowed_for_people(self) -> str:
        return gettext("one of those in the list")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "uuid"}

    def show(self, value: Any) -> str:
        return str(value)[:8]


@dataclass(frozen=True, kw_only=True)
class OtherSnapshot(_ById):
    """Another snapshot, such as a reference portfolio, without its kept columns."""

    of_one_date: bool = False
    table: TableKind = POSITIONS
    rank = 1


@dataclass(frozen=True, kw_only=True)
class PreviousSnapshot(_ById):
    """An earlier snapshot to compare with: by default, the portfolio's last.

    The analysis also declares these two parameters, which are filled in for that snapshot.
    """

    date: Parameter[str]
    rates: Parameter[dict[str, float]]
    is_optional: bool = False  # so a run of several portfolios goes without one
    title: StrOrPromise = _("Previous positions")
    table: TableKind = POSITIONS
    rank = 2
    is_earlier = True


@dataclass(frozen=True, kw_only=True)
class EarlierRun(_ById):
    """The table `key` of a finished run of `model`; with none, the reference table of that name."""

    model: str
    table: TableKind

    def allowed(self) -> str:
        text = gettext("the id of a run of %(model)s (on files, give its JSON as the file)")
        return text % {"model": self.model}


class Saved(Protocol):
    """A table or a tree that is saved under a name. It never changes, so a run only cites it."""

    def reconciliation(self) -> Row: ...


SavedT = TypeVar("SavedT", bound=Saved)


@dataclass(frozen=True, kw_only=True)
class SavedName(Input, Parameter[str], Generic[SavedT]):
    """The name of something saved, which `Case.chosen` gives."""

    needed: bool = False  # as `required`, but a file may stand in for it
    page: ClassVar[str] = "parameters"  # of the portal, where one is saved

    def allowed_for_people(self) -> str:
        return gettext("one of those in the list")

    def missing(self) -> Problem:
        cure = ByPlace(
            programs=_("Give a saved name, or NAME@VERSION."),
            terminal=_("Give a saved name, or on files --with %(name)s=FILE."),
            people=_("Choose one, or save one first."),
        )
        about: Row = {"field": self.name, "page": self.page, "name": self}
        return problem("missing_parameter", _("%(name)s is required."), cure=cure, **about)

    def built_in(self, label: str) -> SavedT | None:
        """The one of this name that comes with Riskportal, if any."""
        return None

    def applied(self, saved: SavedT, positions: Table, values: Values) -> Table:
        """The positions with whatever it gives them."""
        return positions
