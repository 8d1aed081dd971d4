"""What each month's figures depend on, and the key that they are kept under.

A change to any of it gives another key, so nothing has to tell the cache that it is out of date.
"""

import datetime
import hashlib
import json
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import Exists, OuterRef

from riskportal import __version__
from riskportal.accounts.models import Institution
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.market.reference import Reference, day_of, latest_rows
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.analyses.provisions.requirement import RULE_PARAMETERS
from riskportal.analyses.tables.definition import NONE, DefinitionName, split_label
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.jobs.models import State
from riskportal.market.reading import read_reference
from riskportal.parameters import versions
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.reading import default_days_by_date
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.defaults import RATE_DAYS
from riskportal.runs.models import Run

FORMAT_VERSION = 5  # raise it when a figure is computed or stored in another way
# The amounts that rest on saved tables. Each is kept apart, so a new table renews only that one.
EXPECTED_LOSS, REQUIRED = TABLE_AMOUNTS = ("expected_loss", "required")
_RULE_TABLES = (RULES, PROVISION_TABLE)
_LIGHT = ("as_of", "version", "currency", "positions_hash", "rows_used", "rows_rejected", "totals")


@dataclass(frozen=True)
class Recipe:
    """One month of a portfolio.

    `followed` is the hash of the months so far, without its tables. `keys` has that of all that
    each of TABLE_AMOUNTS rests on.
    """

    snapshot: Snapshot
    previous: "Recipe | None"
    default_days: int
    rates: dict[str, float]
    parameter_set: str | None
    rule: Row | None  # the parameters of `provisions`
    followed: str
    keys: dict[str, str]

    @property
    def key(self) -> str:
        return hash_of(self.keys)


def hash_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()


class Recipes:
    """The months of an institution's portfolios, read in a number of queries that does not grow."""

    def __init__(
        self, institution: Institution, portfolios: Collection[UUID] | None = None
    ) -> None:
        self._institution = institution
        self._only: Row = {} if portfolios is None else {"portfolio__in": list(portfolios)}
        self._quoted: dict[tuple[str, str], Any] = {}

    @cached_property
    def by_portfolio(self) -> dict[UUID, list[Recipe]]:
        """The last standing snapshot of each calendar month, oldest first."""
        own = Snapshot.objects.standing().filter(institution=self._institution, **self._only)
        listed = own.select_related("portfolio").order_by("as_of", "version")
        light = listed.only(*_LIGHT, "institution", "columns", "options", "portfolio")
        last = {(each.portfolio_id, month_number(each.as_of)): each for each in light}
        found: defaultdict[UUID, list[Recipe]] = defaultdict(list)
        for snapshot in last.values():
            months = found[snapshot.portfolio_id]
            months.append(self.of(snapshot, months[-1] if months else None))
        return dict(found)

    def of(self, snapshot: Snapshot, previous: Recipe | None) -> Recipe:
        day, portfolio = snapshot.as_of, snapshot.portfolio
        days = [each for since, each in self._default_days.items() if since <= day][-1]
        rates = self._rates({each["currency"] for each in snapshot.totals}, snapshot)
        own = snapshot.pk, snapshot.positions_hash, days, rates
        followed = hash_of(FORMAT_VERSION, __version__, previous and previous.followed, own)
        parameter_set = self._label(PARAMETER_SET, portfolio.parameter_set, day)
        rule = self._rule(portfolio, day)
        related = self._related(snapshot) if rule and rule.get(RULES.name) else None
        priced = hash_of(followed, parameter_set, portfolio.asset_class)
        keys = {EXPECTED_LOSS: priced, REQUIRED: hash_of(priced, rule, related) if rule else ""}
        return Recipe(snapshot, previous, days, rates, parameter_set, rule, followed, keys)

    @cached_property
    def _default_days(self) -> dict[datetime.date, int]:
        return default_days_by_date(self._institution)

    @cached_property
    def _reference(self) -> Reference:
        return Reference(read_reference(self._institution, ["exchange_rates"]))

    def _rates(self, currencies: set[str], snapshot: Snapshot) -> dict[str, float]:
        """The rates that a run of this snapshot would take."""
        day, found = day_of(snapshot.as_of), {}
        for pair in ((each, snapshot.currency) for each in currencies - {snapshot.currency}):
            if pair not in self._quoted:
                self._quoted[pair] = self._reference.exchange_rates(*pair)
            days, rates = self._quoted[pair]
            if (row := latest_rows(days, day)) >= 0 and day - days[row] <= RATE_DAYS:
                found[pair[0]] = float(rates[row])
        return found

    @cached_property
    def _tables(self) -> list[Any]:
        kinds = [each.kind.name for each in (PARAMETER_SET, *_RULE_TABLES)]
        saved = SavedDefinition.objects.filter(institution=self._institution, kind__in=kinds)
        names = ("kind", "name", "date", "version")
        return list(versions.standing(saved).values_list(*names, named=True))

    def _label(self, declared: DefinitionName, label: str | None, day: datetime.date) -> str | None:
        """A table's name with the version in force. Without one, the name as it was given."""
        if not label or label == NONE:
            return None
        kind = declared.kind
        own = (each for each in self._tables if (each.kind, each.name) == (kind.name, label))
        found = next((each for each in own if not kind.is_dated or each.date <= day), None)
        return f"{found.name}@{found.version}" if found else label

    @cached_property
    def _runs(self) -> dict[UUID, list[tuple[datetime.date, Row]]]:
        """By portfolio, the runs of provisions in its month-ends, or with none its last other."""
        only = {f"snapshot__{name}": value for name, value in self._only.items()}
        runs = Run.objects.filter(
            institution=self._institution, model=PROVISIONS.name, job__state=State.SUCCEEDED, **only
        )
        reported = Run.objects.filter(pk=OuterRef("pk"), reports__month_end__isnull=False)
        rows = runs.exclude(snapshot=None).annotate(is_reported=Exists(reported))
        names = ("snapshot__portfolio", "as_of", "parameters", "is_reported")
        of_month_ends, others = defaultdict(list), {}
        for pk, day, given, is_reported in rows.order_by("created_at").values_list(*names):
            if is_reported:
                of_month_ends[pk].append((day, given))
            else:
                others[pk] = [(day, given)]
        return others | {pk: sorted(e, key=lambda run: run[0]) for pk, e in of_month_ends.items()}

    def _rule(self, portfolio: Portfolio, day: datetime.date) -> Row | None:
        """The rule of the last run up to that day, or of the first after it, or the only one."""
        if runs := self._runs.get(portfolio.pk):
            nearest = max((as_of for as_of, _given in runs if as_of <= day), default=runs[0][0])
            given = dict(runs)[nearest]
            rule = {
                each.name: value
                for each in RULE_PARAMETERS
                if (value := given.get(each.name)) not in (None, NONE, each.default)
                and (nearest == day or not each.of_one_date)
            }
            rule[ASSET_CLASS.name] = portfolio.asset_class or given.get(ASSET_CLASS.name)
        else:
            declared = {each.kind.name: each.name for each in _RULE_TABLES}
            saved = {(declared[e.kind], e.name) for e in self._tables if e.kind in declared}
            # As in a first month-end, a national rule comes before a provision table.
            saved = {each for each in saved if each[0] == RULES.name} or saved
            if len(saved) != 1:
                return None
            rule = dict(saved) | {ASSET_CLASS.name: portfolio.asset_class or None}
        for each in _RULE_TABLES:
            if label := rule.get(each.name):
                rule[each.name] = self._label(each, split_label(label)[0], day)
        return rule

    @cached_property
    def _of_debtors(self) -> list[Any]:
        every = Snapshot.objects.usable().filter(institution=self._institution)
        named = every.filter(columns__has_key="obligor").order_by("pk")
        return list(named.values_list("pk", "portfolio", "as_of", named=True))

    def _related(self, snapshot: Snapshot) -> tuple[list[UUID], dict[str, float]]:
        """What else a national rule may read: other portfolios' files, and any other rate."""
        others = [
            each.pk
            for each in self._of_debtors
            if each.portfolio != snapshot.portfolio_id and each.as_of <= snapshot.as_of
        ]
        return others, self._rates(self._currencies, snapshot)

    @cached_property
    def _currencies(self) -> set[str]:
        rates = self._reference.table("exchange_rates")
        return {*rates["currency"], *rates["base"]}


def months_of(portfolio: Portfolio) -> list[Recipe]:
    return Recipes(portfolio.institution, [portfolio.pk]).by_portfolio.get(portfolio.pk, [])
