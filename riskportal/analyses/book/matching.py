"""The loans of two dates, matched by their identifiers."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.monitoring import Movement, split_movement
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.book.lookup import places_among
from riskportal.common.problems import Problem, problem

FEWEST_TO_JUDGE = 20  # a handful of loans may well all change


def on_turnover(before: int, left: int) -> list[Problem]:
    text = _(
        "Over half of the loans are missing from the next file. If their identifiers changed, "
        "they count as having left, and the figures are wrong."
    )
    is_odd = before >= FEWEST_TO_JUDGE and 2 * left > before
    return [problem("identifiers_changed", text, field="id")] if is_odd else []


def keyed(frame: pd.DataFrame) -> pd.Series:
    """Each loan's key: its identifier, with its portfolio if the frame holds several."""
    ids = frame["id"].astype("str")
    return frame["portfolio"].astype("str") + "\n" + ids if "portfolio" in frame else ids


class Matched:
    """Two files' loans: `place` is each later one's earlier place or -1, and `left` the rest."""

    def __init__(self, before: pd.DataFrame, after: pd.DataFrame) -> None:
        self.before, self.after = before, after
        self.place = places_among(keyed(after), keyed(before))
        self.left = np.flatnonzero(~np.isin(np.arange(len(before)), self.place))
        self.converted = np.zeros(len(after), bool)
        if "currency" in before and "currency" in after:
            then, now = (each["currency"].astype("category") for each in (before, after))
            names = then.cat.categories.union(now.cat.categories)
            was, is_now = (each.cat.set_categories(names).array.codes for each in (then, now))
            self.converted = (self.place >= 0) & (was[self.place] != is_now)

    def split(self, before: Mapping[str, np.ndarray], after: Mapping[str, np.ndarray]) -> Movement:
        """Split a change into its causes. A loan that changed currency uses the reporting one."""
        was_converted = np.isin(np.arange(len(self.before)), self.place[self.converted])
        both = _in_reporting(before, was_converted), _in_reporting(after, self.converted)
        return split_movement(*both, self.place)

    def aligned(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both dates' values in the order of a Movement, with NaN where a date lacks the loan."""
        then = np.append(before.astype(float), np.nan)[np.append(self.place, self.left)]
        return then, np.append(after, np.full(self.left.size, np.nan))

    def loans(self) -> pd.DataFrame:
        names = [name for name in ("id", "product", "currency") if name in self.after]
        gone = self.before.reindex(columns=names).iloc[self.left]
        loans = pd.concat([each.astype("str") for each in (self.after[names], gone)])
        status = np.append(np.where(self.place < 0, 0, 1), np.full(self.left.size, 2))
        words = pd.Categorical.from_codes(status, pd.Index(["new", "stayed", "left"]))
        return loans.reset_index(drop=True).assign(status=words)

    def warnings(self) -> Iterator[Problem]:
        was_live = is_live(self.before)
        yield from on_turnover(int(was_live.sum()), int(was_live[self.left].sum()))
        if self.converted.any():
            text = _("Loans that changed currency have all of that change under balance.")
            rows = self.after["row"].to_numpy()[self.converted]
            yield problem("currency_changed", text, field="currency", rows=rows)


def _in_reporting(factors: Mapping[str, np.ndarray], where: np.ndarray) -> dict[str, np.ndarray]:
    rate = factors["exchange_rate"]
    balance = np.where(where, factors["balance"] * rate, factors["balance"])
    return {**factors, "balance": balance, "exchange_rate": np.where(where, 1.0, rate)}
