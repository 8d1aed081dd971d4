"""Exposures written by the names of their codes."""

import numpy as np

from engines import basel

CODES = {
    "asset_class": basel.AssetClass,
    "counterparty_type": basel.Counterparty,
    "bank_grade": basel.BankGrade,
    "undrawn_type": basel.Undrawn,
    "collateral_type": basel.Collateral,
    "specialised_lending": basel.Specialised,
    "slot": basel.Slot,
    **dict.fromkeys(("rating", "sovereign_rating", "collateral_rating"), basel.Rating),
}
RATINGS = ["aa", "a", "bbb", "bb", "b", "below_b", "unrated"]
JUST = 1e-6


def exposures(asset_class="corporate", **given):
    """Build loans. A list has a value for each loan, and a single value is for all."""
    given = {"asset_class": asset_class, "exposure": 100, **given}
    count = max(len(each) if isinstance(each, list) else 1 for each in given.values())
    arrays = {}
    for name, values in given.items():
        values = values if isinstance(values, list) else [values] * count
        if name in CODES:
            arrays[name] = np.array([CODES[name][each.upper()] if each else 0 for each in values])
        else:
            plain = isinstance(values[0], bool) or name == "obligor"
            arrays[name] = np.array(values, None if plain else float)
    return basel.Exposures(**arrays)


def percent(values):
    return (100 * values).round(9).tolist()
