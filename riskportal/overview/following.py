"""Follows loans from month to month as `transitions` does, and can stop and take up again.

What it knows after a month is its trail. With that saved, the next month costs one step.
"""

import io
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.book.grouping import BLANK, Bands
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.lookup import Register
from riskportal.analyses.book.probation import Probation
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.estimating.following import Fate, Follower, Month
from riskportal.analyses.estimating.vintages import Vintages

STATES = (
    *("0", "1–30", "31–60", ">60", "rescheduled", "default", BLANK),
    *("repaid", "written_off", "left"),
)
CURRENT, EARLY, _LATE, _LATER, RESCHEDULED, DEFAULT, UNKNOWN, *EXITS = range(len(STATES))
NOT_OPEN = -1
# By state, whether it is worse than 30 days late. The last item is for NOT_OPEN.
OVER_30 = np.isin(np.arange(len(STATES) + 1), [_LATE, _LATER, DEFAULT, UNKNOWN + Fate.WRITTEN_OFF])
_BANDS = Bands([0, 30, 60])
_NESTED = (Follower, Identities, Probation, Register, Vintages)


@dataclass(frozen=True, eq=False)
class Moves:
    """For each row of the previous file, its state then and now. NOT_OPEN if it was closed."""

    was: np.ndarray
    now: np.ndarray


def _states(month: Month) -> np.ndarray:
    own = np.where(np.isnan(month.days), UNKNOWN, _BANDS.codes(month.days))
    return np.where(month.defaulted, DEFAULT, np.where(month.on_probation, RESCHEDULED, own))


class Trail:
    """Each month is read with its own case, for its definition of default and its rates."""

    def __init__(self, memory: Mapping[str, Any] | None = None) -> None:
        self._memory = dict(memory or {})
        self.vintages: Vintages | None = None
        self.is_first_seen = np.zeros(0, bool)  # of the last month's rows

    def step(self, case: Case, previous: Case | None) -> Moves | None:
        """Read a month. It has moves if `previous`, the last one read, is the month before."""
        follower, vintages = Follower(case), Vintages(case)
        last = self._last(previous) if previous and self._memory else None
        if last:
            follower.last = last
            _recall(follower, "follower", self._memory)
            _recall(vintages, "vintages", self._memory)
        month = follower.step(case.cut_off, case.inputs["positions"])[0]
        vintages.step(month, case.parameters.get(CURRENCY))
        self.vintages, self.is_first_seen = vintages, month.loan >= (last.fate.size if last else 0)
        remembered = (("follower", follower), ("vintages", vintages), ("month", month))
        self._memory = {k: v for name, each in remembered for k, v in _memory_of(each, name)}
        if last is None or month.number != last.number + 1:
            return None
        fate = month.fate[last.loan]
        now = np.where(
            fate == Fate.OPEN, month.by_loan(_states(month), 0)[last.loan], UNKNOWN + fate
        )
        was, now = (
            np.where(last.is_open, e, NOT_OPEN).astype(np.int8) for e in (_states(last), now)
        )
        return Moves(was, now)

    def _last(self, case: Case) -> Month:
        arrays = {each.name: self._memory.get(f"month.{each.name}") for each in fields(Month)}
        return Month(**arrays | {"as_of": case.cut_off, "table": case.inputs["positions"]})  # type: ignore[arg-type]

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, value in self._memory.items():
                kind = "texts" if isinstance(value, pd.Series) else "array"
                with archive.open(f"{kind}/{name}", "w", force_zip64=True) as member:
                    if isinstance(value, pd.Series):
                        pq.write_table(pa.table({"text": value}), member, use_dictionary=False)
                    else:
                        np.save(member, value, allow_pickle=False)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Trail":
        memory = {}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                (kind, name), data = member.split("/"), io.BytesIO(archive.read(member))
                is_texts = kind == "texts"
                memory[name] = pd.read_parquet(data)["text"] if is_texts else np.load(data)
        return cls(memory)


def _memory_of(holder: object, prefix: str) -> Iterator[tuple[str, Any]]:
    """An object's arrays and counters, by name. Its parameters are left to the next month."""
    for name, value in vars(holder).items():
        if isinstance(value, _NESTED):
            yield from _memory_of(value, f"{prefix}.{name}")
        elif isinstance(value, np.ndarray | pd.Series):
            yield f"{prefix}.{name}", value
        elif isinstance(value, int | np.generic | list):
            yield f"{prefix}.{name}", np.array(value)


def _recall(holder: object, prefix: str, memory: Mapping[str, Any]) -> None:
    for name, blank in vars(holder).items():
        if isinstance(blank, _NESTED):
            _recall(blank, f"{prefix}.{name}", memory)
        elif (value := memory.get(f"{prefix}.{name}")) is not None:
            is_plain = isinstance(blank, int | list)
            setattr(holder, name, value.tolist() if is_plain else value)


def state_names(default_days: int) -> list[str]:
    """The states' names. The last band ends where default begins."""
    bands = [each["band"] for each in Bands.up_to(_BANDS.limits, default_days).rows[:-1]]
    return [*bands, *STATES[len(bands) :]]
