"""Loans in groups: by bands of days past due, and by the values of columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.columns import as_text, column_name, find_column, missing_column
from riskportal.analyses.book.cover import cover_bands
from riskportal.analyses.book.identifying import mark_of
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.pointers import COVER
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import Part, cell, joined, quoted, shown
from riskportal.intake import Table
from riskportal.intake.layout.header_names import loosely

BLANK = "∅"  # stored in results, so the same in every language
BETWEEN = " · "  # the values of several columns, in the name of a group
MOST_BANDS, LONGEST_DAYS = 12, 3650


@dataclass(frozen=True)
class BandLimits(Parameter[list[int]]):
    def parse(self, given: Any) -> list[int]:
        items = re.split(r"[;,\s]+", given.strip(" ;,")) if isinstance(given, str) else given
        if not (isinstance(items, list) and 0 < len(items) <= MOST_BANDS):
            raise ValueError(given)
        limits = sorted({int(str(each)) for each in items})
        if limits[0] < 0 or limits[-1] > LONGEST_DAYS:
            raise ValueError(given)
        return limits

    def allowed(self) -> str:
        text = gettext("up to %(most)s whole numbers of days, separated by semicolons")
        return text % {"most": MOST_BANDS}

    def schema(self) -> dict[str, Any]:
        days = {"type": "integer", "minimum": 0, "maximum": LONGEST_DAYS}
        return {"type": "array", "items": days, "minItems": 1, "maxItems": MOST_BANDS}

    def show(self, value: Any) -> str:
        return "; ".join(map(str, value))


BANDS = BandLimits(
    "bands",
    _("Arrears bands"),
    _("The last day of each band. 0;30 makes the bands 0, 1–30 and over 30."),
    default=[0, 30, 60, 90, 180],
)


def band_label(low: int, high: int | None) -> str:
    if high is None:
        return f">{low - 1}" if low else "≥0"
    return str(low) if low == high else f"{low}–{high}"


@dataclass(frozen=True)
class Bands:
    """Bands of days past due. Each limit is a band's last day; one more band has the rest."""

    limits: Sequence[int]

    @classmethod
    def up_to(cls, limits: Sequence[int], default_days: int) -> "Bands":
        return cls([*(each for each in limits if each < default_days), default_days])

    @property
    def rows(self) -> list[Row]:
        spans = zip([0, *(each + 1 for each in self.limits)], [*self.limits, None], strict=True)
        return [{"band": band_label(a, b), "days_from": a, "days_to": b} for a, b in spans]

    def codes(self, days: np.ndarray) -> np.ndarray:
        """The number of each loan's band. Blank days come after every band."""
        return np.where(np.isnan(days), len(self.limits) + 1, np.searchsorted(self.limits, days))


def days_of(frame: pd.DataFrame) -> np.ndarray:
    if "days_past_due" not in frame:
        raise Refusal(missing_column("days_past_due"))
    return frame["days_past_due"].to_numpy()


class Groups:
    """Numbers the values of columns, alike in every table. Case and accents make no difference."""

    def __init__(self, columns: Sequence[str], parameter: str, most: int | None = 1000) -> None:
        self._columns, self._parameter, self._most = columns, parameter, most
        self.names: list[str] = []
        self.code_of: dict[str, int] = {}
        self._marks: list[Callable[[str], Part]] = []  # one for each column of each table read

    def codes(self, table: Table) -> np.ndarray:
        columns = [self._values(table, name) for name in self._columns]
        joint = pd.factorize(columns[0], use_na_sentinel=False)[0]
        for values in columns[1:]:
            which, found = pd.factorize(values, use_na_sentinel=False)
            joint = pd.factorize(joint * len(found) + which)[0]
        one = np.zeros(joint.max(initial=-1) + 1, np.intp)  # a row of each combination
        one[joint] = np.arange(joint.size)
        texts = (as_text(each.iloc[one].reset_index(drop=True)).fillna(BLANK) for each in columns)
        return self.of(reduce(lambda text, other: text + BETWEEN + other, texts))[joint]

    def _values(self, table: Table, name: str) -> pd.Series:
        if name == COVER:
            return cover_bands(table.frame, self._parameter)
        key = find_column(table, name, self._parameter)
        self._marks.append(mark_of(table, key))
        return table.frame[key]

    def of(self, texts: pd.Series) -> np.ndarray:
        which, found = pd.factorize(texts)
        codes = np.empty(len(found), np.intp)
        for place, name in enumerate(found.tolist()):
            codes[place] = self.code_of.setdefault(loosely(name), len(self.names))
            if codes[place] == len(self.names):
                self.names.append(name)
            if self._most and len(self.names) > self._most:
                text = _("“%(name)s” has over %(most)s values. Choose another column.")
                columns = joined(map(column_name, self._columns))
                about: dict[str, Any] = {"name": columns, "most": self._most}
                raise Refusal(problem("too_many_segments", text, field=self._parameter, **about))
        return codes[which]

    def quoted(self, names: Iterable[str]) -> Any:
        """List values for a message. Those of a column that identifies can then be masked."""
        return quoted(names, self._marked)

    def _marked(self, name: str) -> Part:
        if name == BLANK:
            return gettext("(blank)")
        return cell(name) if any(mark(name) == cell(name) for mark in self._marks) else shown(name)

    def sorted_names(self, codes: Iterable[int]) -> Any:
        """List the different groups of these numbers for a message, in alphabetical order."""
        return self.quoted(sorted(self.names[at] for at in set(codes)))

    @property
    def in_order(self) -> list[int]:
        """The groups' numbers, sorted by name so that branch 2 comes before branch 10."""

        def natural(code: int) -> list[str]:
            return [part.zfill(20) for part in re.split(r"(\d+)", loosely(self.names[code]))]

        return sorted(range(len(self.names)), key=natural)
