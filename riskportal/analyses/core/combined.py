"""Several portfolios as one table of positions, and the way back to each one's own rows."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Result, Row
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import ASSET_CLASSES, MAX_ROWS, Table

MAX_PORTFOLIOS = 50
# While an analysis runs, a row's number also says whose it is: place × STRIDE + row of the file.
STRIDE = 10**9


class Part(NamedTuple):
    name: str
    table: Table
    asset_class: str = ""  # the portfolio's, for rows that give none


@dataclass(frozen=True, eq=False)
class Combined(Table):
    parts: tuple[Part, ...]

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.parts]


def combine(parts: Sequence[Part]) -> Combined:
    """Stack the portfolios by name, so that the order in which they were chosen changes nothing."""
    parts = sorted(parts, key=lambda part: part.name)
    _check(parts)
    tables = [part.table for part in parts]
    frame = stack([_with_class(part) for part in parts])
    places = np.repeat(np.arange(len(parts)), [len(each.frame) for each in tables])
    frame["row"] += (places + 1) * STRIDE
    frame["portfolio"] = pd.Categorical.from_codes(places, pd.Index([p.name for p in parts]))
    hashes = "".join(each.source_hash for each in tables)
    return Combined(
        frame=frame,
        source_hash=hashlib.sha256(hashes.encode()).hexdigest(),
        rows_in=sum(each.rows_in for each in tables),
        rejected=pd.concat([each.rejected for each in tables], ignore_index=True),
        exclusions=tuple(_of(part, note) for part in parts for note in part.table.exclusions),
        warnings=(
            *(_of(part, note) for part in parts for note in _notes(part)),
            *_overlaps(frame),
        ),
        columns={},
        units={},
        parts=tuple(parts),
    )


def check_size(portfolios: int, rows: int) -> None:
    if portfolios > MAX_PORTFOLIOS or rows > MAX_ROWS:
        text = _("One run covers up to %(portfolios)s portfolios and %(loans)s loans.")
        limits: dict[str, Any] = {"portfolios": MAX_PORTFOLIOS, "loans": MAX_ROWS}
        raise Refusal(problem("too_many_portfolios", text, field="snapshots", **limits))


def _check(parts: Sequence[Part]) -> None:
    check_size(len(parts), sum(len(part.table.frame) for part in parts))
    name_by_hash: dict[str, str] = {}
    for name, table, _asset_class in parts:
        if table.source_hash in name_by_hash:
            text = _("“%(one)s” and “%(other)s” hold the same file, which would count twice.")
            twins: dict[str, Any] = {"one": name_by_hash[table.source_hash], "other": name}
            raise Refusal(problem("same_file", text, field="snapshots", **twins))
        name_by_hash[table.source_hash] = name
    dates = [part.table.frame.get("date") for part in parts]
    if len({each.max() for each in dates if each is not None and each.notna().any()}) > 1:
        raise Refusal(different_dates())


def different_dates() -> Problem:
    text = _("The portfolios of one run must have the same cut-off date.")
    return problem("different_dates", text, field="snapshots")


def _with_class(part: Part) -> pd.DataFrame:
    frame = part.table.frame
    if not part.asset_class:
        return frame
    kind = pd.CategoricalDtype(list(ASSET_CLASSES))
    own = frame["asset_class"] if "asset_class" in frame else pd.Series(index=frame.index)
    return frame.assign(asset_class=own.astype(kind).fillna(part.asset_class))


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames. A column that one lacks is blank in its rows, and keeps its type."""
    kinds: dict[Any, Any] = {}
    for frame in frames:
        for name, kind in frame.dtypes.items():
            known = kinds.setdefault(name, kind)
            if isinstance(known, pd.CategoricalDtype):
                kinds[name] = pd.CategoricalDtype(known.categories.union(kind.categories, False))
    filled = [frame.reindex(columns=list(kinds)).astype(kinds) for frame in frames]
    return pd.concat(filled, ignore_index=True)


def _notes(part: Part) -> Iterator[Problem]:
    yield from part.table.warnings
    frame = part.table.frame
    if part.asset_class and "asset_class" in frame and frame["asset_class"].hasnans:
        yield problem(
            "asset_class_filled",
            _("Loans with a blank asset class were taken as “%(name)s”."),
            field="asset_class",
            rows=frame["row"][frame["asset_class"].isna()].to_numpy(),
            name=ASSET_CLASSES[part.asset_class],
        )


def _overlaps(frame: pd.DataFrame) -> Iterator[Problem]:
    texts = {
        "id": _(
            "Some loan identifiers are in more than one portfolio, and each was counted. "
            "Check that they are different loans."
        ),
        "obligor": _("An obligor identifier in more than one portfolio was taken as one obligor."),
    }
    places = frame["portfolio"].cat.codes.to_numpy()
    for field in filter(frame.__contains__, texts):
        codes, distinct = frame[field].factorize()
        owner = np.zeros(len(distinct) + 1, places.dtype)  # the last place takes the blanks
        owner[codes] = places
        is_shared = np.zeros(owner.size, bool)
        is_shared[codes[(owner[codes] != places) & (codes >= 0)]] = True
        if (rows := frame["row"].to_numpy()[is_shared[codes]]).size:
            yield problem(f"{field}_in_several_portfolios", texts[field], field=field, rows=rows)


def _of(part: Part, note: Problem) -> Problem:
    return replace(note.about(portfolio=part.name), portfolios=(part.name,) * len(note.rows))


def located(note: Problem, names: Sequence[str]) -> Problem:
    """Give each row of a problem its own number and its portfolio's name."""
    if not note.rows or note.rows[0] < STRIDE:
        return note
    places, rows = zip(*(divmod(row, STRIDE) for row in note.rows), strict=True)
    return replace(note, rows=rows, portfolios=tuple(names[place - 1] for place in places))


@contextmanager
def naming_portfolios(positions: Table | None) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        if not isinstance(positions, Combined):
            raise
        found = (located(each, positions.names) for each in refusal.problems)
        raise type(refusal)(*found) from None


def in_own_rows(
    result: Result, positions: Table | None, reconcile: Callable[[Table], Row]
) -> Result:
    """Restore each file's own row numbers, and add its own hash and reconciliation."""
    if not isinstance(positions, Combined):
        return result
    names, workings = positions.names, result.workings
    if workings is not None and "row" in workings:
        places, rows = np.divmod(workings["row"].to_numpy(), STRIDE)
        workings = workings.drop(columns="portfolio", errors="ignore").assign(row=rows)
        owner = pd.Categorical.from_codes(places - 1, pd.Index(names))
        workings.insert(0, "portfolio", pd.Series(owner, workings.index))
    parts = [
        {"portfolio": part.name, "asset_class": part.asset_class or None, **reconcile(part.table)}
        for part in positions.parts
    ]
    return replace(
        result,
        workings=workings,
        tables={key: [_own_row(r, names) for r in table] for key, table in result.tables.items()},
        warnings=tuple(located(each, names) for each in result.warnings),
        inputs={**result.inputs, "positions": {**result.inputs["positions"], "portfolios": parts}},
    )


def _own_row(line: Mapping[str, Any], names: Sequence[str]) -> Row:
    own = dict(line)
    if isinstance(line.get("row"), int):
        own["row"], own["portfolio"] = line["row"] % STRIDE, names[line["row"] // STRIDE - 1]
    if isinstance(line.get("rows"), list):
        own["rows"] = [row % STRIDE for row in line["rows"]]
        own["portfolios"] = [names[row // STRIDE - 1] for row in line["rows"]]
    return own
