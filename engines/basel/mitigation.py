"""How much of an undrawn amount counts, and how much of a collateral."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.basel import supervisory
from engines.basel.categories import Collateral, Undrawn
from engines.basel.exposures import Exposures, NationalChoices, Pledge, quotient
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags
from engines.basel.ratings import Rating
from engines.basel.supervisory import Conversion, Supervisory


def fractions(percent: Mapping[Collateral, float], others: float = np.nan) -> Floats:
    """A table to index with the codes of collateral."""
    table = np.full(max(Collateral) + 1, others)
    table[list(percent)] = list(percent.values())
    return table / 100


def conversion_factor(loans: Exposures, rows: Codes, table: Conversion) -> Floats:
    """The conversion factor of these rows.

    An undrawn amount of no type is a commitment, and of no term a long one. A long trade letter is
    a contingent item of a transaction, as a performance bond is.
    """
    kind = np.maximum(loans.undrawn_type[rows], Undrawn.COMMITMENT.value)
    kind[loans.is_long_letter[rows]] = Undrawn.PERFORMANCE_BOND
    percent = np.array([np.nan, *(table.by_type[each] for each in Undrawn)])[kind]
    short = (kind == Undrawn.COMMITMENT.value) & loans.runs_up_to(1, loans.undrawn > 0)[rows]
    return np.where(short, table.short_commitment, percent) / 100


def maturity_share(loans: Exposures, rows: Codes, years: Floats) -> Floats:
    """What counts of a cover with `years` left: (t − 0.25) / (T − 0.25) (¶205; CRE22.13).

    A cover of unknown term lasts as long as its loan. A loan of unknown term runs for five years.
    A cover that has expired counts nothing, even if its loan is overdue.
    """
    share, dated = np.ones(rows.size), np.flatnonzero(~np.isnan(years))
    if dated.size:
        loan = np.fmin(loans.years_left[rows[dated]], supervisory.LONGEST_LOAN)
        cover, least = years[dated], supervisory.SHORTEST_COVER
        share[dated] = np.divide(
            cover - least,
            loan - least,
            out=1.0 * ((cover >= loan) & (cover > 0)),
            where=(least < cover) & (cover < loan),
        )
    return share


def financial_haircut(
    pledge: Pledge, rows: Codes, values: Supervisory, choices: NationalChoices
) -> Floats:
    """Hc + Hfx of these rows, for secured lending. NaN where the collateral is not eligible.

    A debt security of unknown maturity takes the longest.
    """
    table = np.empty((max(Collateral) + 1, len(Rating), len(values.debt_years) + 1))
    table[:] = fractions(values.haircuts)[:, None, None]
    for place, percent in values.debt_haircuts.items():
        table[place] = np.divide(percent, 100)
    band = np.searchsorted(values.debt_years, pledge.maturity[rows])
    haircut = table[pledge.kind[rows], pledge.rating[rows], band] * holding(choices)
    return np.minimum(haircut + _currency_haircut(pledge, rows, choices), 1)


def holding(choices: NationalChoices, *, lending: bool = True) -> float:
    """What scales a haircut to the days that a loan's collateral, or else a guarantee, is held."""
    least = supervisory.LENDING_DAYS if lending else supervisory.HAIRCUT_DAYS
    return float(np.sqrt((choices.revaluation_days + least - 1) / supervisory.HAIRCUT_DAYS))


def _currency_haircut(pledge: Pledge, rows: Codes, choices: NationalChoices) -> Floats:
    return pledge.mismatch[rows] * supervisory.CURRENCY_HAIRCUT / 100 * holding(choices)


class Cover(NamedTuple):
    """A line for each collateral, and a column for each loan asked for.

    Collateral that does not count has a haircut of NaN and no share.
    """

    haircut: Floats
    in_time: Floats  # what a maturity mismatch leaves of it
    share: Floats  # of the exposure at default
    lgd: Floats  # of that share
    lgd_floor: Floats
    pledged: Flags


def cover(
    loans: Exposures, rows: Codes, ead: Floats, values: Supervisory, choices: NationalChoices
) -> Cover:
    """What collateral secures under IRB (¶291-296; CRE32.10-14). `ead` is that of `rows`.

    The collateral with the lowest LGD goes first.
    """
    pledges = loans.pledges
    kind = np.array([each.kind[rows] for each in pledges])

    def of_kind(name: str, others: float = 0.0) -> Floats:
        percent = {each: getattr(terms, name) for each, terms in values.securities.items()}
        return fractions(percent, others)[kind]

    haircut, least, lgd = of_kind("haircut", np.nan), of_kind("least_cover"), of_kind("lgd")
    # Property that repays the loan loses its value just when it is needed. ¶507; CRE36.129-130
    failed = ~loans.property_eligible[rows]
    unfit = loans.repaid_by_collateral[rows] | failed
    for pledge, line in zip(pledges, haircut, strict=True):
        if values.limits_own_estimates:
            line[:] = np.minimum(line + _currency_haircut(pledge, rows, choices), 1)
        else:  # Basel II's table is for senior claims
            line[loans.subordinated[rows]] = np.nan
        line[pledge.is_property[rows] & unfit] = np.nan
        line[(pledge.kind[rows] == Collateral.OTHER_PHYSICAL.value) & failed] = np.nan  # CRE36.144
        receivables = pledge.kind[rows] == Collateral.RECEIVABLES.value
        line[receivables & (pledge.maturity[rows] > 1)] = np.nan  # ¶511; CRE36.133
        financial = pledge.is_financial[rows]
        line[financial] = financial_haircut(pledge, rows[financial], values, choices)
    in_time = np.array([maturity_share(loans, rows, each.maturity[rows]) for each in pledges])
    value = np.array([each.value[rows] for each in pledges])
    haircut[np.isnan(value) | ~(ead > 0)] = np.nan
    value = np.where(np.isnan(haircut), 0.0, value * in_time)
    worth = value * np.fmax(1 - haircut, 0)
    if (tested := least > 0).any():
        # Basel II's threshold is for all physical collateral, on what the rest leaves. ¶296
        left = ead - (worth * ~tested).sum(axis=0)
        too_little = quotient((value * tested).sum(axis=0), left) < least
        haircut[too_little], worth[too_little] = np.nan, 0.0
    share = np.divide(worth, ead, out=np.zeros(worth.shape), where=ead > 0)
    if len(pledges) == 1:
        share = np.minimum(share, 1)
    else:
        order = np.argsort(lgd, axis=0), np.arange(rows.size)
        share[order] = np.diff(np.minimum(share[order].cumsum(axis=0), 1), axis=0, prepend=0)
    pledged = np.array([each.is_pledged[rows] for each in pledges])
    return Cover(haircut, in_time, share, lgd, of_kind("lgd_floor"), pledged)


class PledgeSteps(NamedTuple):
    """How one collateral counted for the loans at `rows`."""

    rows: Codes
    haircut: Floats
    in_time: Floats  # what a maturity mismatch leaves of it
