"""Each issuer's rating through time, from its profile and from its holdings."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from engines.basel.ratings import global_notch, notch
from riskportal.analyses.market.reference import Profile

# notch: 1 is AAA, and NaN is unrated. name: its place among the spellings.
# basis: two ratings of one issuer can be compared only if this is the same.
RATING = np.dtype([("notch", "f4"), ("name", "i4"), ("basis", "i4"), ("is_global", "?")])
_UNRATED = np.array((np.nan, -1, 0, False), RATING)


@lru_cache(maxsize=4096)
def _rank(text: str) -> tuple[bool, int] | None:
    """Whether it is on the global scale, and its notch."""
    found = notch(text)
    return (global_notch(text) is not None, found) if found else None


class Ratings:
    """Fills in ratings of shape (days, issuers), one stretch of days after another.

    An issuer's rating is the worse of its profile's and its best-rated holding's, so a downgrade
    shows in whichever is brought up to date first. A global rating goes before a national one.
    """

    def __init__(self, days: int, column_of: Mapping[str, int]) -> None:
        self.values = np.full((days, len(column_of)), _UNRATED)
        self.names: dict[str, int] = {}
        self._column_of = column_of
        self._held: dict[str, dict[str, float]] = {}

    def note(self, steps: slice, lines: pd.DataFrame, profiles: Mapping[str, Profile]) -> None:
        held: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        rated = lines[(lines["rating"] != "") & (lines["issuer"] != "")]
        for issuer, rating, exposure in rated[["issuer", "rating", "exposure"]].to_numpy():
            if _rank(rating) and exposure:
                held[issuer][rating] += exposure
        earlier = self.values[max(steps.start - 1, 0)]
        now = earlier.copy()
        for issuer, column in self._column_of.items():
            own, profile = _best(held.get(issuer, {})), profiles.get(issuer, Profile()).rating
            ranked = [(rank, text) for text in (own, profile) if (rank := _rank(text))]
            if not ranked:
                now["notch"][column], now["name"][column] = np.nan, -1
                continue
            (is_global, place), text = max(ranked)
            is_sale = text != profile and _is_sale(self._held.get(issuer, {}), held[issuer])
            basis = earlier["basis"][column] + (
                is_sale or is_global != earlier["is_global"][column]
            )
            now[column] = place, self.names.setdefault(text, len(self.names)), basis, is_global
        self.values[steps], self._held = now, held


def _best(ratings: Mapping[str, float]) -> str:
    ranked = ((rank, text) for text in ratings if (rank := _rank(text)))
    return min(ranked, key=lambda each: (not each[0][0], each[0][1]), default=(None, ""))[1]


def _is_sale(before: Mapping[str, float], now: Mapping[str, float]) -> bool:
    """Whether the best-rated holdings were only sold, leaving others that were rated so before."""
    best = _best(now)
    return best != _best(before) and now[best] <= before.get(best, 0)
