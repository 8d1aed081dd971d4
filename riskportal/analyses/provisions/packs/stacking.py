"""Puts the loans of one date together for the engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.provisioning import Loans, Pack
from engines.provisioning.values import blank_of
from riskportal.analyses.book.lookup import factorized, places_among
from riskportal.analyses.provisions.packs.related import LoanFile
from riskportal.intake import Table


@dataclass(frozen=True, eq=False)
class Layer:
    """One file's loans, with the pack's inputs that it has. `portfolio` is blank for the run's."""

    table: Table
    values: Mapping[str, np.ndarray]
    portfolio: str = ""

    def __len__(self) -> int:
        return len(self.table.frame)

    def texts(self, name: str) -> pd.Series:
        frame = self.table.frame
        return (
            frame[name].astype("str")
            if name in frame
            else pd.Series(index=frame.index, dtype="str")
        )

    @property
    def loan_keys(self) -> pd.Series:
        """Portfolios may number their loans alike, so a key has the portfolio's name too."""
        if "portfolio" in self.table.frame:
            return self.texts("portfolio") + "\n" + self.texts("id")
        return self.portfolio + "\n" + self.texts("id") if self.portfolio else self.texts("id")


class Stack:
    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers = layers
        named, distinct = factorized(self._joined(each.texts("obligor") for each in layers))
        self.obligors = pd.Index(distinct)
        self.is_named = named >= 0
        # A loan with no debtor's name is a debtor of its own.
        self.debtors = np.where(
            self.is_named, named, len(self.obligors) + np.cumsum(~self.is_named) - 1
        )

    @staticmethod
    def _joined(parts: Iterable[pd.Series]) -> pd.Series:
        return pd.concat(parts, ignore_index=True)

    def loans(self, pack: Pack, shared: Mapping[str, np.ndarray], others: int = 0) -> Loans:
        values = dict(self.layers[0].values)
        if len(self.layers) > 1:
            for name in {name for each in self.layers for name in each.values}:
                blank = blank_of(pack.inputs[name].kind)
                parts = (np.broadcast_to(e.values.get(name, blank), len(e)) for e in self.layers)
                values[name] = np.concatenate(list(parts))
        return Loans(self.debtors, {**values, **shared}, others)

    @property
    def loan_keys(self) -> pd.Series:
        return self._joined(each.loan_keys for each in self.layers)


def of_same_debtors(table: Table, own: Sequence[Layer], obligors: pd.Index) -> Table:
    """Another portfolio's loans to these debtors, but for copies of the run's own loans."""
    frame = table.frame
    if "obligor" not in frame:
        return replace(table, frame=frame.head(0))
    frame = frame[places_among(frame["obligor"].astype("str"), pd.Series(obligors)) >= 0]
    same = ["id", "obligor", "exposure"]
    for mine in (each.table.frame for each in own):
        if len(frame) and set(same) <= set(mine) & set(frame):
            twins = mine[places_among(mine["id"].astype("str"), frame["id"].astype("str")) >= 0]
            if len(twins):
                is_copy = pd.MultiIndex.from_frame(frame[same]).isin(
                    pd.MultiIndex.from_frame(twins[same])
                )
                frame = frame[~is_copy]
    return replace(table, frame=frame.reset_index(drop=True))


def worth_of(
    frame: pd.DataFrame, file: LoanFile, currency: str | None, rates: Mapping[str, float]
) -> np.ndarray:
    """What a unit of each loan's currency is worth in the reporting one, or NaN with no rate."""

    def rate(code: str | None) -> float:
        return (
            1.0 if None in (code, currency) or code == currency else rates.get(code or "", np.nan)
        )

    if "currency" not in frame:
        return np.array(rate(file.currency))
    own = frame["currency"].cat
    return np.array([*map(rate, own.categories), rate(file.currency)])[own.codes]
