"""Finds values that are many times, or a small part of, their neighbours in time."""

import datetime
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import Phrase, joined
from riskportal.market import frames, records
from riskportal.market.directory import Directory
from riskportal.market.tables import TENOR, MarketField, Table

LARGE_CHANGE, WRONG_SCALE = "large_change", "wrong_scale"
# Half way to a misplaced decimal point, so that a slip is still seen after a real move.
FACTOR = 5
# By kind: the least difference that counts. Rates near zero multiply without any slip.
_LEAST = {"percent": 0.0075, "bp": 20.0, "number": 0.0}
_UNSCALED = {"correlation", "spearman", "proxy_spread_bp", "upfront", "coupon_bp"}
_MOST_OF_THE_FILE, _FEWEST_SERIES = 0.8, 3
_DAYS_AWAY = (14, 400, 40_000)  # the windows in which a neighbour is sought, in turn
_IN_MESSAGE, _IN_A_QUERY = 5, 900


def large_changes(
    table: Table, added: pd.DataFrame, stored: pd.DataFrame, directory: Directory
) -> Iterator[Problem]:
    """Warn of the `added` rows that jump. `stored` are the current rows among their dates."""
    columns = [each for each in table.values if each.is_number and each.name not in _UNSCALED]
    if not columns or added.empty:
        return
    series = [name for name in table.key_names if name != "date"]
    names = [*table.key_names, *(each.name for each in columns)]
    others = [stored[~stored["id"].isin(added["id"].dropna())]]
    others += _neighbours(table, series, added, directory) if table.observed else []
    replaced = [f"{each.name}_stored" for each in columns]
    rows = pd.concat(
        [added[["row", *names, *replaced]], *(each[names] for each in others)], ignore_index=True
    )
    rows["series"] = rows.groupby(series, dropna=False, sort=False).ngroup()
    rows = rows.sort_values(["series", "date"], na_position="first")
    for column in columns:
        yield from _in_column(table, column, rows[rows[column.name].notna()], directory)


def _neighbours(
    table: Table, series: list[str], added: pd.DataFrame, directory: Directory
) -> list[pd.DataFrame]:
    """Each series' last stored row before the load's dates, or failing that its first after."""
    lacking = added[series].drop_duplicates()
    if "issuer" in series:
        lacking = lacking[~lacking["issuer"].isin(directory.created)]
    first, last = added["date"].min().date(), added["date"].max().date()
    current, found = table.current(directory.institution), []
    for is_before, days in ((side, days) for side in (True, False) for days in _DAYS_AWAY):
        if lacking.empty:
            break
        away = datetime.timedelta(days=days)
        window = Q(date__lt=first, date__gte=first - away)
        window = window if is_before else Q(date__gt=last, date__lte=last + away)
        near = frames.fetch(_of_series(current.filter(window), lacking), table.columns)
        if len(near):
            near = near.sort_values("date", ascending=not is_before).drop_duplicates(series)
            matched = lacking.merge(near, "left", series)
            found.append(matched[matched["date"].notna()])
            lacking = matched.loc[matched["date"].isna(), series]
    return found


def _of_series(rows: QuerySet[Any], series: pd.DataFrame) -> QuerySet[Any]:
    for name in series:
        values = series[name].unique()
        if len(values) <= _IN_A_QUERY and not pd.isna(values).any():
            rows = rows.filter(**{f"{name}__in": values.tolist()})
    return rows


def _in_column(
    table: Table, column: MarketField, rows: pd.DataFrame, directory: Directory
) -> Iterator[Problem]:
    value, series = rows[column.name].to_numpy(), rows["series"].to_numpy()
    is_new = rows["row"].notna().to_numpy()

    def shifted(values: np.ndarray, steps: int, blank: Any = np.nan) -> np.ndarray:
        """The value `steps` rows earlier in the same series."""
        place = np.arange(series.size) - steps
        inside = (place >= 0) & (place < series.size)
        place = place.clip(0, max(series.size - 1, 0))
        return np.where(inside & (series[place] == series), values[place], blank)

    def jumps(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        small, large = np.minimum(abs(one), abs(other)), np.maximum(abs(one), abs(other))
        return (large >= FACTOR * small) & (large - small > _LEAST[column.kind])

    previous, following = shifted(value, 1), shifted(value, -1)
    replaced, after_next = rows[f"{column.name}_stored"].to_numpy(), shifted(value, -2)
    # A series' first value is the odd one only if the next is stored, or is borne out by a third.
    is_borne_out = ~np.isnan(after_next) & ~jumps(following, after_next)
    leads = np.isnan(previous) & (~shifted(is_new, -1, True) | is_borne_out)
    reference = np.where(leads, following, previous)
    odd = is_new & jumps(value, reference)
    # The return to the usual level after an odd value is no second fault.
    odd &= ~(shifted(odd, 1, False) & ~jumps(value, shifted(value, 2)))
    # With no stored neighbour, the value that a row replaces is all there is to go by.
    has_stored = np.isin(series, series[~is_new])
    differs = ~odd & ~has_stored & jumps(value, replaced)
    reference, odd = np.where(differs, replaced, reference), odd | differs
    if not odd.any():
        return
    found = rows[odd].assign(reference=reference[odd]).sort_values("row", kind="stable")
    comparable = np.unique(series[is_new & (has_stored | ~np.isnan(replaced))])
    affected = np.isin(comparable, series[odd]).sum()
    is_whole = affected >= max(_FEWEST_SERIES, _MOST_OF_THE_FILE * comparable.size)
    text = _("%(name)s: some values are several times larger or smaller than expected. %(cases)s.")
    cure = _("Check the decimal point and the unit.")
    if is_whole:
        text = _(
            "%(name)s: nearly the whole file is several times larger or smaller than the stored "
            "data. %(cases)s."
        )
        cure = _("It may be in another unit.")
    cases = [
        _case(table, column, found.iloc[[at]], directory) for at in range(len(found))[:_IN_MESSAGE]
    ]
    yield problem(
        WRONG_SCALE if is_whole else LARGE_CHANGE,
        text,
        field=column.name,
        rows=found["row"].unique(),
        cure=cure,
        name=column.label,
        cases=joined(cases, "; "),
    )


def _case(table: Table, column: MarketField, row: pd.DataFrame, directory: Directory) -> Phrase:
    whole = row.reindex(columns=[each.name for each in table.columns])
    (record,) = records.records_of(table, whole, directory.names)
    shown = [e for e in table.key if record[e.name] is not None and e.name != "instrument"]

    def words(each: MarketField) -> Any:
        text = partial(records.in_words, table, each, record[each.name])
        return Phrase(_("%(years)s-year"), {"years": text}) if each is TENOR else text

    values = {
        "key": joined(map(words, shown)),
        "value": words(column),
        "usual": partial(records.in_words, table, column, float(row["reference"].iloc[0])),
    }
    return Phrase(_("%(key)s: %(value)s against %(usual)s"), values)
