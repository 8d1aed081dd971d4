"""The other files that a pack reads: earlier months, other portfolios and the bureau's."""

import datetime
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.inputs import Input
from riskportal.analyses.core.parameters import Flag
from riskportal.analyses.core.result import Row
from riskportal.intake import POSITIONS, Table, TableKind


@dataclass(frozen=True, eq=False)
class LoanFile:
    """A portfolio's loans at a date. The run's own have the name that its rows give it, or none."""

    portfolio: str
    as_of: datetime.date | None
    load: Callable[[], Table]
    is_own: bool = True
    currency: str | None = None  # of rows that name none
    key: str = ""  # of a stored snapshot, which never changes


@dataclass(frozen=True, eq=False)
class LoanFiles:
    """`rates` are for currencies that the run's own loans lack. `awaited` are portfolios that had
    a recent file, and have none of this date."""

    files: Sequence[LoanFile]
    rates: Mapping[str, float] = field(default_factory=dict)
    awaited: Sequence[str] = ()
    _read: dict[LoanFile, Row] = field(default_factory=dict)

    @cached_property
    def by_date(self) -> dict[datetime.date, list[LoanFile]]:
        dates = sorted({each.as_of for each in self.files if each.as_of})
        return {day: [each for each in self.files if each.as_of == day] for day in dates}

    def load(self, file: LoanFile) -> Table:
        table = file.load()
        self._read[file] = {
            "portfolio": file.portfolio,
            "as_of": file.as_of and file.as_of.isoformat(),
            "hash": table.source_hash,
            "rows_used": len(table.frame),
        }
        return table

    def account_of(self, files: Sequence[LoanFile]) -> list[Row]:
        return [self._read[each] for each in files]

    def count_as_read(self, files: Sequence[LoanFile], account: Sequence[Row]) -> None:
        self._read.update(zip(files, account, strict=True))

    def reconciliation(self) -> Row:
        """The files that were read, in the form of any other input's."""
        read = list(self._read.values())
        used = sum(each["rows_used"] for each in read)
        dates = [each["as_of"] for each in read if each["as_of"]]
        span = " – ".join(dict.fromkeys(dates[:1] + dates[-1:]))
        others = dict.fromkeys(each.portfolio for each in self._read if not each.is_own)
        return {
            "name": ", ".join(filter(None, [span, *others])),
            "hash": hashlib.sha256("".join(each["hash"] for each in read).encode()).hexdigest(),
            **{"rows_in": used, "rows_used": used, "rows_rejected": 0},
            **{"exposure_rejected": [], "columns": {}, "units": {}, "files": read},
        }


@dataclass(frozen=True, kw_only=True)
class EarlierMonths(Input):
    """As many months before the cut-off as the run's pack can use."""

    table: TableKind = POSITIONS
    rank = 6
    is_earlier = True


@dataclass(frozen=True, kw_only=True)
class OtherPortfolios(Input):
    """The institution's other portfolios of loans at the cut-off, for rules on the debtor."""

    table: TableKind = POSITIONS
    rank = 6


@dataclass(frozen=True, kw_only=True)
class Bureau(Input):
    """The credit bureau's latest file of what the debtors owe each lender."""

    table: TableKind = POSITIONS
    rank = 6
    is_earlier = True


BUREAU = Bureau(key="bureau", title=_("Credit bureau's file"))
HISTORY = EarlierMonths(key="history", title=_("Earlier months"))
OTHERS = OtherPortfolios(key="other_portfolios", title=_("Other portfolios"))
ALONE = Flag(
    "portfolio_alone",
    _("Ignore the debtors' loans in other portfolios"),
    _("For portfolios that number their debtors separately, or are of another company."),
    default=False,
    advanced=True,
)
