"""What a month-end asks for and what its report is made of, gathered from the analyses."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.utils.text import format_lazy
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.book.credit_book import ASSET_CLASS
from riskportal.analyses.book.currencies import EXCHANGE_RATES, PREVIOUS_RATES
from riskportal.analyses.core.month_end import EITHER_BOOK, Asked, BookKind, Dates, MonthEndPart
from riskportal.analyses.core.parameters import Choice, Parameter
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import NONE, DefinitionName
from riskportal.analyses.tables.filling import PARAMETER_SET

T = TypeVar("T")

WHEN = ("now", "last_month", "last_year")
JOINT = "funds"  # the role of the run on all the portfolios that share the own funds
BESIDE = "provisions:"  # before the id of another of them, the role of its provisions
SUMMARY = "summary"
LONGEST_SUMMARY, LONGEST_COMMENT = 900, 4000
ESSENTIAL = (Dates.COMPARED, Dates.CUT_OFF)
COMPARED = (Dates.COMPARED, Dates.COMPARED_IF_POSSIBLE)
_IF_POSSIBLE = {Dates.COMPARED: Dates.COMPARED_IF_POSSIBLE, Dates.CUT_OFF: Dates.IF_POSSIBLE}
# These describe the book, so every part that takes one gets it.
_OF_THE_BOOK = (
    *(Asked(each, each.name) for each in (PARAMETER_SET, ASSET_CLASS)),
    *(Asked(each, each.name, is_folded=True) for each in (EXCHANGE_RATES, PREVIOUS_RATES)),
)


@dataclass(frozen=True)
class PortfolioName(Parameter[str]):
    """Another portfolio, by its name or id. The month-end keeps the id."""

    longest = 120

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or len(given) > self.longest:
            raise ValueError(given)
        return given

    def allowed(self) -> str:
        return gettext("a portfolio's name or id, of up to %(most)s characters") % {
            "most": self.longest
        }

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.longest}


BOOK = Choice(
    "book",
    _("Kind of book"),
    _("It follows from the file's columns."),
    choices={BookKind.LOANS.value: _("Loans"), BookKind.BONDS.value: _("Bonds")},
)
BOND_PORTFOLIO = PortfolioName(
    "bond_portfolio",
    _("Bond portfolio"),
    _("One report and one approval then cover both. It needs a file of the same date."),
)


def _by_key(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    found: dict[str, T] = {}
    for key, each in pairs:
        if found.setdefault(key, each) is not each:
            raise ImproperlyConfigured(f"Two analyses give the month-end a “{key}”. Rename one.")
    return found


def _key(model: str, asked: Asked) -> str:
    return asked.key or f"{model}_{asked.parameter.name}".replace("-", "_")


def _in_month_end(model: str, asked: Asked) -> Parameter[Any]:
    """The parameter under the month-end's name for it."""
    own, keys = asked.parameter, {a.parameter.name: key for key, a in ASKS[model].items()}
    return replace(
        own,
        name=_key(model, asked),
        label=own.label if asked.key else format_lazy("{}: {}", ANALYSES[model].title, own.label),
        default=own.default if asked.default is None else asked.default,
        replaces=keys.get(own.replaces or ""),
        advanced=asked.is_folded,
        group="",
    )


# Each of these is in the order of the report.
PARTS = dict(
    sorted(
        ((name, each.month_end) for name, each in ANALYSES.items() if each.month_end),
        key=lambda pair: pair[1].place,
    )
)
COMMENTS = {SUMMARY: _("Summary"), **{name: ANALYSES[name].title for name in PARTS}}
COMMENTS[BOND_PORTFOLIO.name] = BOND_PORTFOLIO.label
ASKS = {
    model: {
        _key(model, each): each
        for each in (*_OF_THE_BOOK, *part.asks, *(part.asks_of_bonds or ()))
        if ANALYSES[model].takes(each.parameter.name)
    }
    for model, part in PARTS.items()
}
ASKED = _by_key(pair for asks in ASKS.values() for pair in asks.items())
CHOICES = {key: _in_month_end(m, each) for m, asks in ASKS.items() for key, each in asks.items()}
_FIGURES = [(model, each) for model, part in PARTS.items() for each in part.key_figures]
KEY_FIGURES = _by_key(
    (pair[1].figure.key, pair) for pair in sorted(_FIGURES, key=lambda pair: pair[1].place)
)
# By key figure, the part that gives it in a report that has that part.
STAND_INS = {key: model for model, part in PARTS.items() for key in part.stands_in_for}
# The analysis that is run again on all the portfolios that share the own funds.
WITH_OWN_FUNDS = _by_key((JOINT, m) for m, each in _FIGURES if each.needs_own_funds)[JOINT]
_LIMITS = _by_key(
    (each.limit.name, each.limit) for _model, each in KEY_FIGURES.values() if each.limit
)
LIMITS = tuple(each.parameter for each in _LIMITS.values())
_EVERY = (*CHOICES.values(), *LIMITS, BOND_PORTFOLIO, BOOK)
PARAMETERS = tuple(_by_key((each.name, each) for each in _EVERY).values())
TABLES = [each for each in CHOICES.values() if isinstance(each, DefinitionName)]


def book_of(values: Mapping[str, Any]) -> BookKind:
    return BookKind(values.get(BOOK.name) or BookKind.LOANS)


def parameters_for(book: BookKind) -> tuple[Parameter[Any], ...]:
    """What the month-end of this kind of book asks for."""
    parts = {model: part for model, part in PARTS.items() if book in part.books}
    names = {each.limit.name for p in parts.values() for each in p.key_figures if each.limit}
    for model, part in parts.items():
        is_other = book is BookKind.BONDS and part.asks_of_bonds is not None
        asks = (*_OF_THE_BOOK, *((part.asks_of_bonds or ()) if is_other else part.asks))
        names |= {_key(model, each) for each in asks} & ASKS[model].keys()
    if book is BookKind.BONDS:
        names.discard(PARAMETER_SET.name)  # their PDs and LGDs come from market data
    else:
        names.add(BOND_PORTFOLIO.name)
    return tuple(each for each in PARAMETERS if each.name in names)


def _dates_of(part: MonthEndPart, book: BookKind) -> Dates | None:
    if book not in part.books:
        return None
    is_optional = book is BookKind.BONDS and part.books == EITHER_BOOK
    return _IF_POSSIBLE.get(part.dates, part.dates) if is_optional else part.dates


def _has_a_table(model: str, chosen: Collection[DefinitionName]) -> bool:
    """Whether one was chosen of the tables that a part asks of a bond book, if it asks for any."""
    asked = {_key(model, each) for each in PARTS[model].asks_of_bonds or ()}
    tables = [each for each in TABLES if each.name in asked]
    return not tables or any(each in chosen for each in tables)


def parts_at(*dates: Dates, values: Mapping[str, Any]) -> list[str]:
    """The analyses that are run at these dates, without those that lack a table that they need."""
    chosen = [each for each in TABLES if values.get(each.name) not in (None, NONE)]
    lacking = {each.name for each in TABLES if each.needed} - {each.name for each in chosen}
    return [
        model
        for model, part in PARTS.items()
        if _dates_of(part, book_of(values)) in dates
        and lacking.isdisjoint(ASKS[model])
        and (book_of(values) is BookKind.LOANS or _has_a_table(model, chosen))
        and (not part.needs_one_of or any(each.name in part.needs_one_of for each in chosen))
    ]


def parameters_of(model: str, values: Mapping[str, Any], when: str = "now") -> Row:
    """What the month-end gives an analysis at one of its dates, by the analysis's own names."""
    if when != "now":
        rates = values[PREVIOUS_RATES.name] if when == "last_month" else None
        values = {
            key: v for key, v in values.items() if key not in ASKED or ASKED[key].for_earlier_dates
        }
        values = {**values, EXCHANGE_RATES.name: rates}
    own = {each.parameter.name: values.get(key) for key, each in ASKS[model].items()}
    part = PARTS[model]
    if book_of(values) is BookKind.BONDS:
        own |= part.for_bonds(own)
    return {**own, **part.fixed, **({} if when == "now" else part.at_earlier_dates)}
