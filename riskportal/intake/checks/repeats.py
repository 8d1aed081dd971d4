"""Finds rows with the same key. They must agree, and then they count once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.names import name_key
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import listed
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.schemas.fields import TableKind

_NAMES = ("issuer", "other", "proxy")


def name_codes(*columns: pd.Series) -> list[np.ndarray]:
    """Number each name, alike for all its spellings in all the columns. A blank is -1."""
    numbers: dict[str, int] = {}
    coded = []
    for column in columns:
        which, names = pd.factorize(column)
        codes = [numbers.setdefault(name_key(name), len(numbers)) for name in names]
        coded.append(np.array([*codes, -1])[which])
    return coded


def find_repeats(
    frame: pd.DataFrame, usable: np.ndarray, kind: TableKind, columns: Mapping[str, Column]
) -> tuple[np.ndarray, list[Fault], list[Problem]]:
    """Find repeated keys: the later copies, the faults of rows that disagree, and the warning."""
    copies, clashing = np.zeros((2, len(frame)), bool)
    identity = [name for name in kind.identity if name in frame]
    if not identity:
        return copies, [], []
    compared = _comparable(frame, kind)[usable]
    shared = compared[compared.duplicated(identity, keep=False)]
    if shared.empty:
        return copies, [], []
    group = shared.groupby(identity, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    again = shared.duplicated().to_numpy()
    # Every version is bad: nothing says which one is right.
    disagrees = np.bincount(group[~again])[group] > 1
    clashing[shared.index[disagrees]] = True
    copies[shared.index[again & ~disagrees]] = True
    text = _(
        "Some rows give different values for the same %(key)s, such as those with “%(value)s” in "
        "column “%(column)s”. Keep only the right one."
    )
    faults = columns[identity[0]].faults(
        "conflicting_rows", text, clashing, key=listed(map(kind.field, identity))
    )
    text = _("Values that repeat earlier ones exactly were counted once.")
    rows = np.unique(frame["row"].to_numpy()[copies])
    return copies, faults, [problem("repeated_rows", text, rows=rows)] if len(rows) else []


def _comparable(frame: pd.DataFrame, kind: TableKind) -> pd.DataFrame:
    first = kind.fields[0].name
    names = [name for name in ((first, "other") if kind.may_be_matrix else _NAMES) if name in frame]
    codes = dict(zip(names, name_codes(*(frame[name] for name in names)), strict=True))
    if "other" in codes:  # a pair is the same either way round
        codes[first], codes["other"] = np.sort([codes[first], codes["other"]], axis=0)
    return frame[[each.name for each in kind.fields if each.name in frame]].assign(**codes)
