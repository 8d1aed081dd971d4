"""More cover never weighs more (¶113; CRE22.3), on random books."""

from dataclasses import replace

import numpy as np
import pytest

from engines.basel import (
    BASEL2,
    BASEL3,
    Collateral,
    Exposures,
    Guarantee,
    NationalChoices,
    Pledge,
    Treatment,
    regulatory_capital,
    standardised_capital,
)

COUNT = 4000
PROPERTY = (Collateral.RESIDENTIAL_PROPERTY, Collateral.COMMERCIAL_PROPERTY)
OPTIONS = NationalChoices(
    loan_splitting=True,
    provisioned_half_weight=True,
    local_sovereign_weight=0,
    by_sovereign_rating=True,
    foundation_own_maturity=True,
)
EVERY_METHOD = pytest.mark.parametrize(
    ("regime", "approach", "choices"),
    [
        pytest.param(regime, approach, choices, id=f"{regime.name}-{approach.name}-{bool(choices)}")
        for regime in (BASEL2, BASEL3)
        for approach in (Treatment.STANDARDISED, Treatment.FOUNDATION, Treatment.ADVANCED)
        for choices in (None, OPTIONS)
    ],
)


def random_book():
    random = np.random.default_rng(22)

    def code(above):
        return random.integers(0, above, COUNT).astype(np.int8)

    def flag(chance):
        return random.random(COUNT) < chance

    def number(low, high, known=1.0):
        return np.where(flag(known), random.uniform(low, high, COUNT), np.nan)

    def pledge():
        value, years = number(1, 120), number(0, 6, 0.3)
        return Pledge(
            kind=code(12), value=value, rating=code(7), maturity=years, mismatch=flag(0.2)
        )

    def guarantee():
        return Guarantee(
            guarantor=code(10),
            amount=number(0, 90, 0.6),
            share=number(0, 0.7, 0.5),
            rating=code(7),
            weight=number(0, 1, 0.1),
            pd=number(0, 0.02, 0.5),
            maturity=number(0, 6, 0.3),
            mismatch=flag(0.2),
        )

    first = pledge()
    return Exposures(
        asset_class=code(6),
        exposure=number(50, 150),
        undrawn=number(0, 50) * flag(0.3),
        provisions=number(0, 80) * flag(0.3),
        defaulted=flag(0.1),
        pd=number(0, 0.1),
        lgd=number(0, 0.8),
        el_best_estimate=number(0, 0.6),
        maturity=number(0.1, 7, 0.8),
        sales=number(1, 90, 0.4),
        counterparty_type=code(10) * flag(0.3),
        rating=code(7),
        sovereign_rating=code(7),
        subordinated=flag(0.1),
        currency_mismatch=flag(0.1),
        income_producing=flag(0.1),
        slot=code(6) * flag(0.1),
        collateral_type=first.kind,
        **{f"collateral_{name}": getattr(first, name) for name in ("value", "rating", "maturity")},
        other_collateral=(pledge(),),
        guarantees=(guarantee(), guarantee()),
    )


def rwa(loans, regime, approach, choices):
    if approach == Treatment.STANDARDISED:
        return standardised_capital(loans, regime, choices).rwa
    return regulatory_capital(loans, regime, approach, choices).rwa


def check(less, more, *method, among=True):
    before, after = rwa(less, *method), rwa(more, *method)
    assert np.flatnonzero(among & ~(after <= before + 1e-9)).tolist() == []
    return np.count_nonzero(after < before - 1e-9)


@EVERY_METHOD
def test_a_larger_cover_never_weighs_more(regime, approach, choices):
    loans, method = random_book(), (regime, approach, choices)
    (second,), (one, two) = loans.other_collateral, loans.guarantees
    larger = [
        {"collateral_value": 1.4 * loans.collateral_value},
        {"other_collateral": (replace(second, value=1.4 * second.value),)},
        {"guarantees": (replace(one, amount=1.4 * one.amount), two)},
        {"guarantees": (one, replace(two, share=1.4 * two.share))},
        {"guarantees": (replace(one, maturity=one.maturity + 1), two)},
    ]
    assert sum(check(loans, replace(loans, **each), *method) for each in larger) > 200


@EVERY_METHOD
def test_one_more_cover_never_weighs_more(regime, approach, choices):
    loans, method = random_book(), (regime, approach, choices)
    one, two = (replace(loans, guarantees=loans.guarantees[:count]) for count in (0, 1))
    assert check(one, two, *method) > 200
    assert check(two, loans, *method) > 200
    # In Basel III's tables property is a class and not a cover, and may weigh more (CRE20.82-89).
    is_class = regime is BASEL3 and approach == Treatment.STANDARDISED
    among = ~(np.isin(loans.other_collateral[0].kind, PROPERTY) & is_class)
    fewer = replace(loans, other_collateral=())
    if regime is BASEL2 and approach == Treatment.STANDARDISED:
        # A mortgage with no value is taken as fully secured, which a value may disprove.
        among &= ~(fewer.is_residential & np.isnan(fewer.loan_to_value))
    check(fewer, loans, *method, among=among)


@EVERY_METHOD
def test_the_order_of_two_guarantees_changes_nothing(regime, approach, choices):
    loans, method = random_book(), (regime, approach, choices)
    swapped = replace(loans, guarantees=loans.guarantees[::-1])
    assert rwa(swapped, *method) == pytest.approx(rwa(loans, *method))
