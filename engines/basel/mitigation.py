"""How much of an undrawn amount counts, and how much of a collateral."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.basel import supervisory
from engines.basel.exposures import Collateral, Exposures, NationalChoices, Undrawn, quotient
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags
from engines.basel.ratings import Rating
from engines.basel.supervisory import Conversion, Supervisory

_LAST_FINANCIAL = Collateral.OTHER_DEBT.value


def fractions(percent: Mapping[Collateral, float], others: float = np.nan) -> Floats:
    """A table to index with the codes of collateral."""
    table = np.full(max(Collateral) + 1, others)
    table[list(percent)] = list(percent.values())
    return table / 100


def conversion_factor(loans: Exposures, rows: Codes, table: Conversion) -> Floats:
    """Of these rows. An undrawn amount of no type is a commitment, and of no term a long one."""
    kind = np.maximum(loans.undrawn_type[rows], Undrawn.COMMITMENT.value)
    percent = np.array([np.nan, *(table.by_type[each] for each in Undrawn)])[kind]
    short = (kind == Undrawn.COMMITMENT.value) & (loans.original_maturity[rows] <= 1)
    return np.where(short, table.short_commitment, percent) / 100


def is_financial(loans: Exposures) -> Flags:
    return (loans.security > 0) & (loans.security <= _LAST_FINANCIAL)


def financial_haircut(
    loans: Exposures, rows: Codes, values: Supervisory, choices: NationalChoices
) -> Floats:
    """Hc + Hfx of these rows, for secured lending. NaN where the collateral is not eligible.

    A debt security of unknown maturity takes the longest.
    """
    table = np.empty((max(Collateral) + 1, len(Rating), len(values.debt_years) + 1))
    table[:] = fractions(values.haircuts)[:, None, None]
    for place, percent in values.debt_haircuts.items():
        table[place] = np.divide(percent, 100)
    band = np.searchsorted(values.debt_years, loans.collateral_maturity[rows])
    haircut = table[loans.security[rows], loans.collateral_rating[rows], band] * _holding(choices)
    return np.minimum(haircut + _currency_haircut(loans, rows, choices), 1)


def _holding(choices: NationalChoices) -> float:
    days = choices.revaluation_days + supervisory.LENDING_DAYS - 1
    return float(np.sqrt(days / supervisory.HAIRCUT_DAYS))


def _currency_haircut(loans: Exposures, rows: Codes, choices: NationalChoices) -> Floats:
    return loans.collateral_mismatch[rows] * supervisory.CURRENCY_HAIRCUT / 100 * _holding(choices)


class Cover(NamedTuple):
    """Of the rows asked for. Collateral that does not count has a haircut of NaN and no share."""

    haircut: Floats
    share: Floats  # of the exposure at default
    lgd: Floats  # of that share
    lgd_floor: Floats


def cover(
    loans: Exposures, rows: Codes, ead: Floats, values: Supervisory, choices: NationalChoices
) -> Cover:
    """What collateral secures under IRB (¶291-295; CRE32.10-11). `ead` is that of `rows`."""
    kind = loans.security[rows]

    def of_kind(name: str, others: float = 0.0) -> Floats:
        percent = {each: getattr(terms, name) for each, terms in values.securities.items()}
        return fractions(percent, others)[kind]

    haircut = of_kind("haircut", np.nan)
    if values.limits_own_estimates:
        haircut = np.minimum(haircut + _currency_haircut(loans, rows, choices), 1)
    else:  # Basel II's table is for senior claims
        haircut[loans.subordinated[rows]] = np.nan
    # Property that repays the loan loses its value just when it is needed. ¶507; CRE36.130
    unfit = loans.income_producing[rows] | ~loans.property_eligible[rows]
    haircut[loans.has_property[rows] & unfit] = np.nan
    financial = kind <= _LAST_FINANCIAL
    haircut[financial] = financial_haircut(loans, rows[financial], values, choices)
    value = loans.security_value[rows]
    haircut[~(quotient(value, ead) >= of_kind("least_cover"))] = np.nan
    counts = ~np.isnan(haircut)
    share = np.divide(value * (1 - haircut), ead, out=np.zeros(rows.size), where=counts)
    return Cover(haircut, np.minimum(share, 1), of_kind("lgd"), of_kind("lgd_floor"))
