"""What a pack recalls of earlier months, for every loan and debtor that they have."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from engines.provisioning import Pack, Past, recalled
from engines.provisioning.history import Tally
from riskportal.analyses.book.lookup import Register
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.stacking import Stack
from riskportal.common.problems import Problem


class _Tallies:
    """A tally of each recall, for all the loans or all the debtors seen so far."""

    def __init__(self) -> None:
        self.known, self.tallies = Register(), dict[str, Tally]()

    def add(self, pack: Pack, keys: pd.Series, values: Mapping[str, np.ndarray], back: int) -> None:
        at = self.known.add(keys)
        for name, value in values.items():
            spread = np.full(len(self.known), np.nan)
            spread[at] = value[: at.size]  # debtors with no name are numbered last
            tally = self.tallies.get(name) or Tally.empty(pack.recalls[name].take)
            self.tallies[name] = tally.widened(spread.size).plus(spread, back)

    def of(self, keys: pd.Series, chosen: np.ndarray | slice) -> dict[str, Tally]:
        at = np.append(self.known.places(keys), -1)[chosen] if self.tallies else np.zeros(0, int)
        return {name: tally.at(at) for name, tally in self.tallies.items()}


class Recollection:
    """Takes the months from the oldest. It needs none of today's loans, so it can be made ahead.

    A loan with no debtor's name today has the history of whoever owed it then. That is gathered
    only if `for_unnamed`.
    """

    def __init__(self, for_unnamed: bool) -> None:
        self._for_unnamed, self._months = for_unnamed, 0
        self._loans, self._debtors = _Tallies(), _Tallies()
        self.unread: dict[datetime.date, Problem] = {}
        self.currencies: set[str | None] = set()
        self.files_read: list[Row] = []

    def add(self, pack: Pack, month: Stack, shared: Mapping[str, np.ndarray], back: int) -> None:
        values = recalled(pack, month.loans(pack, shared), back)
        by_debtor = {name: values.pop(name) for name in [*values] if pack.recalls[name].by_debtor}
        if self._for_unnamed:
            values |= {name: each[month.debtors] for name, each in by_debtor.items()}
        if values:
            self._loans.add(pack, month.loan_keys, values, back)
        if by_debtor:
            self._debtors.add(pack, pd.Series(month.obligors), by_debtor, back)
        self._months += 1

    def past_of(self, today: Stack) -> Past:
        tallies = self._loans.of(today.loan_keys, slice(-1))
        debtors = np.where(today.is_named, today.debtors, -1)
        for name, tally in self._debtors.of(pd.Series(today.obligors), debtors).items():
            if own := tallies.get(name):
                pairs = (tally.figure, own.figure), (tally.known, own.known)
                tally = Tally(tally.take, *(np.where(today.is_named, *each) for each in pairs))
            tallies[name] = tally
        return Past(tallies, self._months)
