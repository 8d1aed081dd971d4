"""Remembers the stored rows that a load repeated, so that they outlive the load that added them.

The rows of one load have consecutive ids, so a million of them fit in a few ranges.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskportal.market.models import Change, Repeats


def packed(ids: Iterable[str]) -> np.ndarray:
    """Ids in hex as 16 bytes each, which sort as the ids do."""
    return np.frombuffer(bytes.fromhex("".join(ids)), "S16")


def ranges_of(ids: pd.Series) -> list[list[str]]:
    """The first and last id of each stretch of consecutive ones."""
    if ids.empty:
        return []
    halves = np.sort(packed(ids.tolist())).view(">u8").reshape(-1, 2)
    breaks = np.flatnonzero((np.diff(halves[:, 0]) != 0) | (np.diff(halves[:, 1]) != 1))
    firsts, lasts = halves[np.r_[0, breaks + 1]], halves[np.r_[breaks, -1]]
    return [[a.tobytes().hex(), b.tobytes().hex()] for a, b in zip(firsts, lasts, strict=True)]


def among(sorted_ids: np.ndarray, ranges: list[list[str]]) -> np.ndarray:
    """Whether each of these packed ids is in one of the ranges."""
    starts = np.searchsorted(sorted_ids, packed(first for first, _ in ranges), "left")
    ends = np.searchsorted(sorted_ids, packed(last for _, last in ranges), "right")
    size = sorted_ids.size + 1
    edges = np.bincount(starts, minlength=size) - np.bincount(ends, minlength=size)
    return edges.cumsum()[:-1] > 0


def remember(change: Change, rows: pd.DataFrame) -> None:
    if len(rows):
        dates = rows["date"].dropna()
        Repeats.objects.create(
            institution=change.institution,
            change=change,
            ranges=ranges_of(rows["id"]),
            first_date=dates.min().date() if len(dates) else None,
            last_date=dates.max().date() if len(dates) else None,
        )


def all_stated_by(load: Change, rows: pd.DataFrame) -> bool:
    """Whether a load added or repeated every one of these stored rows."""
    others = rows["id"][rows["added"] != load.pk.hex]
    ranges = Repeats.objects.filter(change=load).values_list("ranges", flat=True).first()
    return bool(among(np.sort(packed(others.tolist())), ranges or []).all())
