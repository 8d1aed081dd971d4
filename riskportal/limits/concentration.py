"""Measures limits on concentration, over all the portfolios behind the own funds if need be."""

import datetime
import hashlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.concentration.analysis import CONCENTRATION, own_funds_in
from riskportal.analyses.concentration.balances import Concentrations, lacking
from riskportal.analyses.concentration.dimensions import CLIENT, CURRENCY, ISSUER, Dimension
from riskportal.analyses.core.combined import Part, combine, located
from riskportal.analyses.core.parameters import Values
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import cell, listed, shown
from riskportal.intake import Table
from riskportal.limits.judging import Levels, Measured, Value, group_key, judge
from riskportal.limits.subjects import AMOUNT, OWN_FUNDS, Subject
from riskportal.market.reading import read_reference
from riskportal.parameters.models import Setting
from riskportal.parameters.reading import own_funds_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.defaults import rates_on

KEPT_WITHIN = 10  # of the names that are within a limit


class Holdings:
    """A portfolio's positions at a date, alone or with the others that share its own funds.

    They are those of `snapshot`, unless `positions` are given in their place.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        positions: Table | None = None,
        stated_rates: Mapping[str, float] | None = None,
    ) -> None:
        self._snapshot, self._positions, self._stated = snapshot, positions, stated_rates or {}
        self._books: dict[tuple[str, int], Concentrations] = {}
        self._rates: dict[tuple[str, int], dict[str, float]] = {}

    @cached_property
    def _funds(self) -> Setting | None:
        return own_funds_of(self._snapshot.portfolio, self._snapshot.as_of)

    @cached_property
    def _others(self) -> list[Snapshot]:
        ids = self._funds.portfolios if self._funds else []
        found = Snapshot.objects.standing().filter(portfolio__in=ids, as_of=self._snapshot.as_of)
        found = found.exclude(portfolio=self._snapshot.portfolio_id).select_related("portfolio")
        return list({each.portfolio_id: each for each in found.order_by("version")}.values())

    @property
    def shared_files(self) -> list[str]:
        """The ids of the other snapshots that the same own funds stand behind."""
        return sorted(str(each.pk) for each in self._others)

    def _scope(self, subject: Subject) -> tuple[str, list[Snapshot]]:
        if subject.basis == OWN_FUNDS and self._funds:
            return self._funds.currency, [self._snapshot, *self._others]
        return self._snapshot.currency, [self._snapshot]

    def _rates_into(self, currency: str, snapshots: list[Snapshot]) -> dict[str, float]:
        if (key := (currency, len(snapshots))) not in self._rates:
            own = self._snapshot
            wanted = {total["currency"] or s.currency for s in snapshots for total in s.totals}
            if self._positions is not None and "currency" in self._positions.frame:
                wanted |= set(self._positions.frame["currency"].dropna())
            stated = self._stated if currency == own.currency else {}
            stored = rates_on(own.institution, wanted, currency, own.as_of.isoformat())
            self._rates[key] = {k: v for k, v in {**stored, **stated}.items() if k in wanted}
        return self._rates[key]

    def stamp(self, subject: Subject) -> list[Any]:
        """All that the figure depends on, found without reading a file."""
        currency, snapshots = self._scope(subject)
        found: list[Any] = [sorted(str(each.pk) for each in snapshots)]
        found += [self._rates_into(currency, snapshots)]
        if subject.basis == OWN_FUNDS:
            found.append(self._funds and str(self._funds.pk))
        if any("issuer" in each.columns for each in snapshots):
            found.append(self._directory_stamp)
        return found

    @cached_property
    def _directory(self) -> pd.DataFrame:
        own = self._snapshot
        return read_reference(own.institution, ["issuers"], until=own.as_of)["issuers"]

    @cached_property
    def _directory_stamp(self) -> str:
        return hashlib.sha256(self._directory.to_csv(index=False).encode()).hexdigest()

    def _book(self, subject: Subject) -> Concentrations:
        currency, snapshots = self._scope(subject)
        if (key := (currency, len(snapshots))) not in self._books:
            parts = [Part(each.portfolio.name, self._table(each)) for each in snapshots]
            positions = combine(parts) if len(parts) > 1 else parts[0].table
            found = {"positions": positions}
            if "issuer" in positions.frame:
                issuers = self._directory
                found["issuers"] = Table(issuers, "", len(issuers), pd.DataFrame(), (), (), {}, {})
            given = {"currency": currency, "as_of": self._snapshot.as_of.isoformat()}
            rates = {"exchange_rates": self._rates_into(currency, snapshots) or None}
            case = CONCENTRATION.case_of(found, CONCENTRATION.parse(given | rates))
            self._books[key] = Concentrations(case)
        return self._books[key]

    def _table(self, snapshot: Snapshot) -> Table:
        is_given = snapshot is self._snapshot and self._positions is not None
        table = self._positions if is_given and self._positions else snapshot.load()
        # A blank currency is that of the loan's own portfolio, whatever the others' is.
        own = table.frame.get("currency", pd.Series(pd.NA, table.frame.index, "str"))
        filled = own.astype("str").fillna(snapshot.currency).astype("category")
        return replace(table, frame=table.frame.assign(currency=filled))

    def _own_funds(self) -> float:
        date = partial(formats.date, self._snapshot.as_of)
        if not (self._funds and (amount := own_funds_in(Values(self._funds.values)))):
            text = _("There are no own funds of %(date)s behind this portfolio. Enter them.")
            raise Refusal(problem("no_own_funds", text, page="settings", date=date))
        present = [self._snapshot.portfolio_id, *(each.portfolio_id for each in self._others)]
        if absent := Portfolio.objects.filter(pk__in=self._funds.portfolios).exclude(
            pk__in=present
        ):
            text = _(
                "The same own funds stand behind %(names)s, with no file of %(date)s. Load it."
            )
            names = listed(shown(each.name) for each in absent)
            raise Refusal(problem("no_snapshot", text, names=names, date=date))
        return amount

    def measure(self, levels: Levels, exempt: Collection[str]) -> Measured:
        """Judge a limit, without the names in `exempt`. Raises a Refusal if it cannot be done."""
        subject, dimension = levels.subject, levels.subject.dimension
        assert dimension is not None
        funds = self._own_funds() if subject.basis == OWN_FUNDS else None
        currency, snapshots = self._scope(subject)
        book = self._book(subject)
        if (balances := book.by(dimension)) is None:
            raise Refusal(lacking(dimension))
        if not (base := 1.0 if subject.basis == AMOUNT else funds or book.total):
            text = _("Every balance is zero, so the amounts of this result mean nothing.")
            raise Refusal(problem("zero_balances", text))

        def named(names: Collection[str]) -> pd.Series:
            keys = {group_key(subject, book.one_name(dimension, each)) for each in names}
            own = balances.frame["name"]
            is_exact = dimension is CLIENT or not keys
            return (own if is_exact else own.map(partial(group_key, subject))).isin(keys)

        if dimension is CURRENCY and not subject.group:
            exempt = [*exempt, currency]
        chosen = named([subject.group]) if subject.group else ~named(exempt)
        judged = replace(balances, frame=balances.frame[chosen])
        if subject.group and not len(judged):
            raise Refusal(no_such_group(subject, self._snapshot.as_of))
        if subject.largest > 1 or not len(judged):
            amount = float(judged.largest(subject.largest)["exposure"].sum())
            values = [Value("", amount / base, base)]
        else:
            lowest = levels.red if levels.amber is None else levels.amber
            top = judged.largest(int((judged.amounts / base > lowest).sum()) + KEPT_WITHIN)
            ranks = balances.frame["exposure"].rank(method="min", ascending=False)[top.index]
            values = [
                Value(name, amount / base, base, 0 if _is_public(book, dimension, name) else rank)
                for name, amount, rank in zip(
                    top["name"], top["exposure"].tolist(), map(int, ranks), strict=True
                )
            ]
        names = sorted(each.portfolio.name for each in snapshots)
        notes = [located(each, names) for each in book.doubts(dimension)]
        if len(snapshots) > 1:
            notes.insert(0, _together(names))
        found = judge(levels, self._snapshot.as_of, currency, values)
        groups = max(len(judged), 1) if subject.is_of_each else 1
        sources = tuple(str(each.pk) for each in snapshots)
        return replace(found, groups=groups, notes=tuple(notes), sources=sources)


def limited_by_own_funds(institution: Institution) -> list[Portfolio]:
    """The portfolios with a limit that own funds, and so other portfolios' files, can move."""
    own = Portfolio.objects.active().filter(institution=institution)
    return list(own.filter(limits__basis=OWN_FUNDS).distinct())


def _is_public(book: Concentrations, dimension: Dimension, name: str) -> bool:
    return not dimension.names_borrowers or (dimension is ISSUER and book.is_listed(name))


def _together(names: list[str]) -> Problem:
    text = _("It adds up %(names)s, which the same own funds stand behind.")
    return problem("together", text, severity=Severity.INFO, names=listed(map(shown, names)))


def no_such_group(subject: Subject, as_of: datetime.date) -> Problem:
    text = _("The file of %(date)s has no “%(name)s”.")
    cure = _("If it was renamed or is gone, withdraw this limit, and add one under any new name.")
    name = cell(subject.group) if subject.names_borrowers else shown(subject.group)
    return problem("no_such_group", text, cure=cure, name=name, date=partial(formats.date, as_of))
