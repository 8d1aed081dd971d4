"""The columns by which a file's loans can be grouped, as numbers for each loan."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskportal.analyses.book.columns import as_text
from riskportal.analyses.book.grouping import BANDS, BLANK, Bands, Groups
from riskportal.analyses.book.identifying import FEW_VALUES, mark_of
from riskportal.analyses.book.vintages import vintage_name
from riskportal.analyses.estimating.vintages import PERIODS
from riskportal.common.wording import cell
from riskportal.intake import KEPT, Table
from riskportal.overview.selection import BAND, VINTAGE, find

FIELDS = (
    *("product", "currency", "segment", "sector", "asset_class", "rating", "issuer", "seniority"),
    *("own_category", "credit_modality", "collateral_type", "repayment", "rescheduled"),
    "watch_list",
)
MOST_VALUES = 10_000
_BANDS = Bands(BANDS.default)


def groupable(table: Table) -> tuple[list[str], list[str]]:
    """The columns that make groups, and the kept ones that have too many values to."""
    frame = table.frame
    fields = [name for name in FIELDS if name in frame]
    copies = {table.columns.get(name) for name in fields}
    headers = [str(key).removeprefix(KEPT) for key in frame if str(key).startswith(KEPT)]
    kept = [each for each in headers if each not in copies and each not in frame]
    most = min(MOST_VALUES, max(FEW_VALUES, len(frame) / 2))
    too_varied = [each for each in kept if frame[KEPT + each].nunique() > most]
    too_varied += [name for name in fields if frame[name].nunique() > MOST_VALUES]
    derived = {VINTAGE: "origination_date", BAND: "days_past_due"}
    own = [name for name, field in derived.items() if field in frame and not find(name, kept)]
    return [each for each in (*kept, *fields, *own) if each not in too_varied], too_varied


def groups_of(name: str, table: Table, gone: Table | None = None) -> pd.Categorical:
    """Each loan's group, and then that of each loan that is `gone`, as its last file had it."""
    groups, codes = Groups([name], "by", most=None), []
    for each in filter(None, (table, gone)):
        which, found = pd.factorize(_values(name, each), use_na_sentinel=False)
        codes.append(groups.of(as_text(pd.Series(found)).fillna(BLANK))[which])
    return pd.Categorical.from_codes(np.concatenate(codes), pd.Index(groups.names, dtype="str"))


def key_of(name: str, table: Table) -> str | None:
    """The frame's column behind a name. None for one that is derived or absent."""
    if name in FIELDS and name in table.frame:
        return name
    headers = [str(key).removeprefix(KEPT) for key in table.frame if str(key).startswith(KEPT)]
    return KEPT + header if (header := find(name, headers)) else None


def private_among(values: Iterable[str], column: str, table: Table) -> set[str]:
    """The groups whose names may be those of borrowers, and so must stay out of a report."""
    if (key := key_of(column, table)) is None:
        return set()
    mark = mark_of(table, key)
    return {each for each in values if each and mark(each) == cell(each)}


def _values(name: str, table: Table) -> pd.Series:
    frame = table.frame
    if key := key_of(name, table):
        return frame[key]
    if name == BAND and "days_past_due" in frame:
        labels = pd.Index([*(each["band"] for each in _BANDS.rows), BLANK])
        codes = _BANDS.codes(frame["days_past_due"].to_numpy())
        return pd.Series(pd.Categorical.from_codes(codes, labels))
    if name == VINTAGE and "origination_date" in frame:
        months, size = frame["origination_date"].to_numpy("datetime64[M]"), PERIODS["quarter"]
        quarters = np.where(np.isnat(months), np.nan, (months.astype(int) + 12 * 1970) // size)
        codes, found = pd.factorize(quarters)
        labels = pd.Index([vintage_name(int(each) * size, size) for each in found], dtype="str")
        return pd.Series(pd.Categorical.from_codes(codes, labels))
    return pd.Series(BLANK, frame.index, dtype="category")
