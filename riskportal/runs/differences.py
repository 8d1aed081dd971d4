"""A stored result against the same run computed again."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

# Another processor or library may round differently. Anything larger is another figure.
TOLERANCE = 1e-9
MOST_LISTED = 50
COMPARED = ("as_of", "currency", "summary", "tables", "charts")


@dataclass
class Comparison:
    """Counts and lists differences. A figure that only the new result has is none."""

    compared: int = 0
    differing: int = 0
    largest_gap: float = 0.0  # relative, among numbers
    differences: list[dict[str, Any]] = field(default_factory=list)

    def values(self, path: str, stored: Any, again: Any) -> None:
        if isinstance(stored, dict) and isinstance(again, dict):
            for key, value in stored.items():
                self.values(f"{path}.{key}", value, again.get(key))
        elif isinstance(stored, list) and isinstance(again, list):
            if len(stored) != len(again):
                self._note(f"{path}.length", len(stored), len(again))
            for place, pair in enumerate(zip(stored, again, strict=False)):
                self.values(f"{path}[{place}]", *pair)
        else:
            self.compared += 1
            if stored != again and not (_is_number(stored) and self._is_near(stored, again)):
                self._note(path, stored, again)

    def _is_near(self, stored: float, again: Any) -> bool:
        if not _is_number(again):
            return False
        self.largest_gap = max(self.largest_gap, abs(stored - again) / max(abs(stored), abs(again)))
        return math.isclose(stored, again, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2)

    def workings(self, stored: pd.DataFrame, again: pd.DataFrame) -> None:
        if len(stored) != len(again):
            self._note("workings.length", len(stored), len(again))
            return
        for name, old in stored.items():
            new = again.get(name, pd.Series(np.nan, again.index)).set_axis(old.index)
            if all(map(pd.api.types.is_float_dtype, (old, new))):
                same = np.isclose(old, new, TOLERANCE, TOLERANCE**2, equal_nan=True)
            else:
                same = ((old.astype("str") == new.astype("str")) | old.isna() & new.isna()).array
            self.compared += len(old)
            if (places := np.flatnonzero(~same)).size:
                self.differing += places.size - 1
                pair = (str(each.iloc[places[0]]) for each in (old, new))
                self._note(f"workings.{name}[{places[0]}]", *pair)

    def _note(self, path: str, stored: Any, again: Any) -> None:
        self.differing += 1
        if len(self.differences) < MOST_LISTED:
            shown = (None if isinstance(each, dict | list) else each for each in (stored, again))
            self.differences.append({"path": path, "stored": next(shown), "again": next(shown)})


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
