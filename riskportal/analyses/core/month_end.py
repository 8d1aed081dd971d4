"""How an analysis declares its part in the month-end and in the committee report."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import Any, Literal, NamedTuple

from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.blocks import Block
from riskportal.analyses.core.findings import Finding, Results
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.parameters import Number, Parameter, Values
from riskportal.analyses.core.result import Row
from riskportal.common import formats

MONTHS_OF_HISTORY = 25


class BookKind(StrEnum):
    LOANS = "loans"
    BONDS = "bonds"


EITHER_BOOK = (BookKind.LOANS, BookKind.BONDS)


class Dates(Enum):
    """When a part is run. The failure of either of the first two stops the report."""

    COMPARED = auto()  # at the cut-off, a month before and a year before
    CUT_OFF = auto()
    COMPARED_IF_POSSIBLE = auto()  # at those three dates; where it is refused, the report says why
    IF_POSSIBLE = auto()  # at the cut-off; if it is refused, the report says why
    WITH_AN_EARLIER_MONTH = auto()  # at the cut-off, if the portfolio has one
    WITH_LAST_YEAR = auto()


@dataclass(frozen=True)
class Asked:
    """One of the analysis's parameters that the month-end asks for, and gives to no other.

    The month-end calls it `<analysis>_<parameter>`. Analyses share one by listing the same
    `Asked`, with a `key`.
    """

    parameter: Parameter[Any]
    key: str = ""
    default: Any = None  # in place of the parameter's own
    is_folded: bool = False  # under "More options"
    is_method: bool = False  # figures under two of its values do not compare
    for_earlier_dates: bool = True
    is_tried_last_month: bool = False  # if not for earlier dates: it is dropped if refused there
    may_start_later: bool = False  # of a dated table: an earlier date then goes without it
    lists_values: bool = True  # of a column: the report prints them, so they must name nobody
    # Whether a form may open with a kind's only table, for a file that has these fields.
    proposes: Callable[[Any, Collection[str]], bool] = lambda table, fields: True


@dataclass(frozen=True)
class Limit:
    """A ceiling or a floor for a key figure that is a share."""

    name: str
    label: StrOrPromise
    is_ceiling: bool = True
    most: float = 1
    default: Parameter[float] | None = None  # the run's parameter that stands in for a blank

    @property
    def parameter(self) -> Number:
        limits: Row = {"minimum": 0, "maximum": self.most, "format": formats.short_percent}
        # Where over 100% is usual, a typed 1.5 is surely meant as 150%.
        limits |= {"usual_minimum": 0.1 if self.most > 1 else 0, "usual_maximum": self.most}
        return Number(self.name, self.label, "", **limits)


@dataclass(frozen=True)
class KeyFigure:
    """A figure for page one. Its key is unique in the month-end."""

    figure: Figure
    place: int  # among all the key figures
    limit: Limit | None = None
    read: Callable[[Row], float | None] | None = None  # from the summary, if not under its key
    # Of a share, the summary's keys for its numerator and denominator. A limit then knows the
    # money in excess, and each group's share if the workings have both.
    ratio: tuple[str, str] | None = None
    is_technical: bool = False  # so the board's report has it only if it has a limit
    is_headline: bool = False  # so the board's report also shows it large
    is_better: Literal["higher", "lower", ""] = ""  # if it has no limit to tell by
    needs_own_funds: bool = False  # so it is of all the portfolios that they stand behind
    # For another key figure as the other parts correct it: that figure's key, and the corrected
    # value from the summaries of this part and of all. It is shown only where the two differ.
    corrects: tuple[str, Callable[[Row, Mapping[str, Row]], float | None]] | None = None


class Reported(NamedTuple):
    """A run of an approved report."""

    parameters: Values
    summary: Row
    tables: Mapping[str, list[Row]]


@dataclass(frozen=True, kw_only=True)
class MonthEndPart:
    """A part that needs a saved table is left out of a month-end that chooses none."""

    place: int  # among the report's sections
    dates: Dates = Dates.CUT_OFF
    # A bond book goes without a part for either kind if it is refused, and the report says why.
    books: tuple[BookKind, ...] = (BookKind.LOANS,)
    # Further parameters in a bond book, from those that were asked.
    for_bonds: Callable[[Mapping[str, Any]], Row] = lambda asked: {}
    stands_in_for: tuple[str, ...] = ()  # other parts' key figures, read from its summary instead
    asks: tuple[Asked, ...] = ()
    asks_of_bonds: tuple[Asked, ...] | None = None  # in a bond book, if not the same
    needs_one_of: tuple[str, ...] = ()  # keys of tables that can stand in for each other
    lends_tables: bool = False  # the analysis's own form opens with the month-end's tables
    fixed: Mapping[str, Any] = field(default_factory=dict)  # parameters that are not asked
    at_earlier_dates: Mapping[str, Any] = field(default_factory=dict)  # further such ones
    # Further parameters, from last month's approved runs by analysis.
    from_last_report: Callable[[Mapping[str, Reported]], Row] = lambda reported: {}
    key_figures: tuple[KeyFigure, ...] = ()
    footnote: Callable[[Values], str] | None = None  # to its key figures
    findings: Callable[[Results], Iterable[Finding]] = lambda results: ()
    blocks: Callable[[Results], Iterable[Block]] = lambda results: ()  # of the board's report
    details: Callable[[Results], Row] = lambda results: {}  # for the API's month-end
    # The codes of its warnings that could change a decision, and so reach the board's report.
    decisive_warnings: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()  # of the technical annex
    workbook_tables: tuple[str, ...] = ()  # besides those
    charts: int = 1  # how many are shown
    # A table with a row for each month, a `date` and key figures by their keys. It gives their
    # trend lines, and the earlier values of the part's own.
    history: str = ""
    # By a warning's code, why the report cannot be approved. %(dates)s are those of the runs.
    blocks_approval: Mapping[str, StrOrPromise] = field(default_factory=dict)
