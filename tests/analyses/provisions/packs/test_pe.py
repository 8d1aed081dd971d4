"""Peru's pack. The expected figures are worked by hand from Resolutions 11356-2008 and 480-2019."""

import pytest

from tests.analyses.provisions.packs.providing import column, figures, notes, provide, refused

CATEGORIES = ["Normal", "CPP", "Deficiente", "Dudoso", "Pérdida"]
NON_RETAIL = ["corporate", "large", "medium"]
TYPES = [*NON_RETAIL, "small", "micro", "revolving", "consumer", "mortgage"]


def loan(product="micro", days=0, exposure=10_000, **more):
    return {"product": product, "exposure": exposure, "days_past_due": days, **more}


def owed(*loans):
    """The loans of one debtor."""
    return [each | {"obligor": "A"} for each in loans]


def peru(loans, **parameters):
    return provide("pe", loans, **{"uit": 5350, **parameters})


def required(loans, **parameters):
    return pytest.approx(column(peru(loans, **parameters), "required"), abs=1e-6)


def categories(loans, **parameters):
    return column(peru(loans, **parameters), "category")


def test_the_worked_cases():
    covered = [loan(each, 45, preferred_cover=6000) for each in ("micro", "consumer")]
    assert required(covered) == [1750, 2500]
    home = loan("mortgage", 0, 200_000, preferred_cover=200_000)
    assert required(owed(home, loan("revolving", 70, 1500))) == [1400, 15]
    assert required(owed(home, loan("revolving", 70, 2500))) == [60_000, 1500]


@pytest.mark.parametrize("product", TYPES[3:])
def test_a_retail_category_changes_the_day_after_each_limit(product):
    limits = (30, 60, 120, 365) if product == "mortgage" else (8, 30, 60, 120)
    loans = [
        loan(product, days) for days in (0, *(each + step for each in limits for step in (0, 1)))
    ]
    generic = 70 if product == "mortgage" else 100
    assert required(loans) == [generic, generic, 500, 500, 2500, 2500, 6000, 6000, 10_000]


@pytest.mark.parametrize(
    ("product", "generic"), [("corporate", 70), ("large", 70), ("medium", 100)]
)
def test_days_give_a_company_only_a_floor(product, generic):
    loans = [loan(product, days, own_category="Normal") for days in (0, 60, 61, 120, 121, 365, 366)]
    assert required(loans) == [generic, generic, 2500, 2500, 6000, 6000, 10_000]
    assert categories([loan(product, own_category=each) for each in ("1", "dudoso")]) == [
        "CPP",
        "Dudoso",
    ]


def test_a_companys_single_delay_needs_the_lenders_category():
    (problem,) = refused("pe", [loan("large", days) for days in (0, 1, 60, 61)])
    assert (problem.code, problem.field, problem.rows) == (
        "category_needed",
        "own_category",
        (3, 4),
    )


def test_two_delays_over_15_days_in_six_months_make_a_company_cpp():
    assert categories([loan("large", recent_delays=count) for count in (1, 2)]) == ["Normal", "CPP"]
    days = {
        "twice": (0, 16, 0, 16, 0, 0),
        "short": (0, 15, 0, 16, 0, 0),
        "long": (0, 0, 20, 50, 0, 0),
        "old": (16, 0, 0, 16, 0, 0),
    }
    earlier = [
        [loan("large", each) for each in month] for month in zip(*days.values(), strict=True)
    ]
    assert categories([loan("large")] * 4, earlier=earlier) == ["CPP", "Normal", "Normal", "Normal"]


def test_conversion_factors():
    kinds = [
        "commitment",
        "cancellable",
        "trade_letter",
        "performance_bond",
        "credit_substitute",
        "note_issuance",
    ]
    loans = [loan(exposure=100, undrawn=1000, undrawn_type=each) for each in kinds]
    loans.append(loan(exposure=100, undrawn=1000, undrawn_type="trade_letter", confirmed_letter=1))
    assert column(peru(loans), "base") == [100, 100, 1100, 600, 1100, 1100, 300]
    assert notes(peru([loan(undrawn=5), loan(undrawn=0)]), "rule_skipped")["undrawn_type"] == (2,)


@pytest.mark.parametrize(
    ("product", "cover", "expected"),
    [
        ("micro", "preferred_cover", [100, 250, 1250, 3000, 6000]),
        ("micro", "quick_cover", [100, 125, 625, 1500, 3000]),
        ("micro", "self_liquidating_cover", [100] * 5),
        ("consumer", "preferred_cover", [100, 500, 2500, 6000, 10_000]),
        ("revolving", "quick_cover", [100, 500, 2500, 6000, 10_000]),
        ("consumer", "jewel_cover", [100, 250, 1250, 3000, 6000]),
        ("revolving", "self_liquidating_cover", [100] * 5),
        ("mortgage", "self_liquidating_cover", [70, 100, 100, 100, 100]),
        ("mortgage", "mivivienda_cover", [70, 100, 100, 100, 100]),
        ("micro", "mivivienda_cover", [100, 500, 2500, 6000, 10_000]),
    ],
)
def test_each_covers_rates(product, cover, expected):
    assert (
        required([loan(product, own_category=each, **{cover: 12_000}) for each in CATEGORIES])
        == expected
    )


def test_several_covers_their_discounts_and_their_rank():
    loans = [
        loan(days=200, self_liquidating_cover=3000, quick_cover=4000, preferred_cover=9000),
        loan(days=200, unregistered_deposits=10_000),
        loan("consumer", 200, unregistered_jewels=10_000),
        loan(days=200, preferred_cover=10_000, cover_subordinated=1),
    ]
    assert required(loans) == [30 + 1200 + 1800, 99.5 + 50, 5940 + 100, 10_000]


def test_the_part_with_an_eligible_guarantor_takes_its_category():
    def backed(kind, category, days=200, **more):
        return loan(
            days=days,
            guaranteed_amount=8000,
            guarantor_type=kind,
            guarantor_category=category,
            **more,
        )

    loans = [
        backed("sovereign", "Normal"),
        backed("bank", "Deficiente", days=0),
        backed("company", "Normal", guarantor_eligible=1),
        backed("individual", "Normal"),
        backed("bank", None),
    ]
    result = peru(loans)
    assert column(result, "required") == pytest.approx([2056, 2020, 2056, 10_000, 10_000])
    assert column(result, "generic_provision") == pytest.approx([56, 20, 56, 0, 0])
    assert list(notes(result, "guarantee_not_counted").values()) == [(5, 6)]


def test_a_refinanced_loan_keeps_its_category_and_improves_every_two_quarters():
    def refinanced(category, months, days=0):
        return loan(
            days=days, rescheduled=1, category_when_refinanced=category, punctual_months=months
        )

    loans = [
        refinanced("Normal", 0),
        refinanced("Normal", 6),
        *(refinanced("Dudoso", m) for m in (5, 6, 11, 12)),
    ]
    assert categories([*loans, refinanced("CPP", 0, days=45)]) == [
        "CPP",
        "Normal",
        "Dudoso",
        "Deficiente",
        "Deficiente",
        "CPP",
        "Deficiente",
    ]


def test_rescheduled_means_refinanced_unless_the_lender_says_otherwise():
    loans = [loan(rescheduled=1), loan(rescheduled=0)]
    assert list(notes(peru(loans), "rescheduled_as_refinanced").values()) == [(2,)]
    assert categories(loans) == ["CPP", "Normal"]
    assert not notes(peru(loans, rescheduled_means="refinanced"), "rescheduled_as_refinanced")
    assert categories(loans, rescheduled_means="reprogramados") == ["Normal", "Normal"]


@pytest.mark.parametrize(
    ("months", "grace", "expected"), [(5, 0, "Dudoso"), (6, 0, "Deficiente"), (6, 1, "Dudoso")]
)
@pytest.mark.parametrize("new_id", ["L0", "another"])
def test_history_gives_the_category_before_refinancing(months, grace, expected, new_id):
    now = [loan(rescheduled=1, grace_months=grace, id=new_id)]
    assert categories(now, earlier=[[loan(days=70, rescheduled=0)], *[now] * months]) == [expected]


@pytest.mark.parametrize(
    ("total", "least"), [(5000, 100), (201_500, 2015), (1_605_000, 16_050), (9_000_000, 16_050)]
)
def test_the_threshold_of_the_worst_category(total, least):
    def with_late(amount):
        return categories(
            owed(loan("mortgage", 0, round(total - amount, 2)), loan("consumer", 70, amount))
        )

    assert with_late(least) == ["Dudoso"] * 2
    assert with_late(round(least - 0.01, 2)) == ["Normal"] * 2


def test_with_no_uit_the_threshold_has_no_cap_and_the_result_says_so():
    result = provide("pe", owed(loan("mortgage", 0, 9_000_000), loan("consumer", 70, 20_000)))
    assert column(result, "category") == ["Normal"] * 2
    assert notes(result, "uit_missing") == {"uit": (3,)}


def test_with_no_uit_a_late_credit_in_another_portfolio_is_warned_of_too():
    home, late = owed(loan("mortgage", 0, 9_000_000)), owed(loan("consumer", 70, 20_000))
    assert column(peru(home, others=late), "category") == ["Dudoso"]
    assert notes(provide("pe", home, others=late), "uit_missing") == {"uit": (2,)}
    assert not notes(provide("pe", home, others=owed(loan("consumer", 0, 20_000))), "uit_missing")


def test_a_rate_that_the_rule_or_another_file_needs_is_not_called_unused():
    def unused(rates, **more):
        result = peru(owed(loan("micro", 0, 100)), currency="USD", exchange_rates=rates, **more)
        return [str(each.message) for each in result.warnings if each.code == "rate_unused"]

    both, in_euros = {"PEN": 0.27, "EUR": 1.1}, loan("micro", 0, 200, currency="EUR")
    assert unused({"PEN": 0.27}) == unused(both, others=owed(in_euros)) == []
    assert unused(both) == ["No loan needed the exchange rate of EUR, so it was not used."]


def test_a_lone_small_loan_keeps_its_category_and_unused_lines_do_not_count():
    assert categories([loan(days=200, exposure=50)]) == ["Pérdida"]
    line = loan("revolving", 0, 5000, undrawn=1_000_000, undrawn_type="cancellable")
    assert categories(owed(line, loan(days=70, exposure=150))) == ["Dudoso"] * 2
    bond = line | {"undrawn_type": "performance_bond"}
    assert categories(owed(bond, loan(days=70, exposure=150))) == ["Normal"] * 2


def test_modalities_are_consolidated_first():
    def book(one, other):
        pairs = (
            loan(days=d, exposure=e, credit_modality=m)
            for m in (one, other)
            for d, e in ((0, 1000), (70, 60))
        )
        return owed(*pairs)

    assert categories(book("loan", "loan")) == ["Dudoso"] * 4
    assert categories(book("loan", "discount")) == ["Normal"] * 4


def test_the_threshold_is_in_soles_whatever_the_reporting_currency():
    book = owed(loan(exposure=1000, currency="USD"), loan(days=70, exposure=30, currency="USD"))
    assert categories(book, exchange_rates="PEN=0.25") == ["Dudoso"] * 2
    assert categories(book, exchange_rates="PEN=0.31") == ["Normal"] * 2
    assert [each.code for each in refused("pe", book)] == ["mixed_currencies"]


def test_alignment():
    retail = peru([loan(system_category=each) for each in CATEGORIES])
    assert column(retail, "category") == ["Normal", "Normal", "Normal", "Deficiente", "Dudoso"]
    assert column(retail, "unaligned_category") == ["Normal"] * 5
    assert categories([loan("large", system_category=each) for each in CATEGORIES]) == [
        "Normal",
        *CATEGORIES[:4],
    ]
    assert categories([loan(days=200, system_category="Normal")]) == ["Pérdida"]
    assert categories(owed(loan(system_category=4), loan())) == ["Dudoso"] * 2


def test_alignment_needs_a_fifth_of_the_debt_and_a_record_of_up_to_1800_days():
    def aligned(product, share, days):
        return loan(product, system_category=4, system_share=share, system_days=days)

    loans = [
        aligned("micro", "20%", 1800),
        aligned("micro", "19.99%", 0),
        aligned("micro", "50%", 1801),
        aligned("large", "50%", 1801),
    ]
    assert categories(loans) == ["Dudoso", "Normal", "Normal", "Dudoso"]


def test_cover_expires_after_36_months_in_dudoso_and_24_in_perdida():
    pairs = (100, 36), (100, 37), (200, 24), (200, 25)
    loans = [
        loan(days=days, months_in_category=months, preferred_cover=10_000) for days, months in pairs
    ]
    assert required(loans) == [3000, 6000, 6000, 10_000]
    now = [loan(days=200, self_liquidating_cover=10_000)]
    assert required(now, earlier=[[loan(days=100)], *[now] * 23]) == [100]
    assert required(now, earlier=[now] * 24) == [10_000]


def test_expiry_spares_aligned_debtors_and_current_mortgages():
    old = {"months_in_category": 40, "preferred_cover": 10_000}
    assert required([loan(system_category=4, **old)]) == [3000]
    loans = owed(
        loan("mortgage", 30, **old),
        loan("mortgage", 31, **old),
        loan(days=0, **old),
        loan(days=200, **old),
    )
    assert required(loans) == [6000, 10_000, 10_000, 10_000]


def test_over_90_days_each_credit_takes_the_larger_of_the_table_and_the_lenders_estimate():
    def book(days):
        return owed(
            loan("mortgage", days, el_best_estimate="40%"),
            loan("mortgage", 0, el_best_estimate="10%"),
        )

    assert required(book(90)) == [2500, 2500]
    assert required(book(91)) == [4000, 2500]
    assert notes(peru([loan("mortgage", 91), loan(days=91)]), "rule_skipped")[
        "el_best_estimate"
    ] == (2,)


def test_new_retail_credit_within_two_years_of_a_write_off_takes_100_for_a_year():
    dates = [
        ("2024-01-15", "2026-01-14"),
        ("2024-01-15", "2026-01-15"),
        ("2025-01-01", "2025-07-01"),
        ("2025-01-01", "2025-06-30"),
        ("2026-03-01", "2026-02-01"),
    ]
    loans = [loan(last_write_off_date=gone, origination_date=granted) for gone, granted in dates]
    assert required([*loans, loans[0] | {"product": "medium"}]) == [
        10_000,
        100,
        10_000,
        100,
        100,
        100,
    ]
    gone = [loan(days=400, exposure=0, written_off=1, id="old")]
    assert required([loan(origination_date="2026-06-10")], earlier=[gone, gone]) == [10_000]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [0] * 8),
        ({"procyclical": "on"}, [10, 40, 60, 100, 100, 150, 100, 40]),
        ({"procyclical_from": "2026-05-02"}, [0] * 8),
        ({"procyclical_from": "2026-05-01"}, [4, 10, 25, 30, 30, 50, 30, 15]),
        ({"procyclical_from": "2026-03-02"}, [4, 10, 25, 30, 30, 50, 30, 15]),
        ({"procyclical_from": "2026-03-01"}, [8, 25, 40, 65, 65, 100, 65, 25]),
        ({"procyclical_from": "2026-01-02"}, [8, 25, 40, 65, 65, 100, 65, 25]),
        ({"procyclical_from": "2026-01-01"}, [10, 40, 60, 100, 100, 150, 100, 40]),
        ({"procyclical_from": "2026-01-01", "procyclical": False}, [0] * 8),
        ({"procyclical": True, "procyclical_until": "2026-06-30"}, [0] * 8),
    ],
)
def test_the_procyclical_switch(given, expected):
    generic = [70, 70, 100, 100, 100, 100, 100, 70]
    assert required([loan(each) for each in TYPES], **given) == [
        a + b for a, b in zip(generic, expected, strict=True)
    ]


def test_the_procyclical_part_is_of_normal_loans_and_lower_for_some():
    loans = [
        loan(days=9),
        loan(self_liquidating_cover=4000, preferred_cover=10_000),
        loan("consumer", payroll_eligible=1),
        loan("consumer", 1, payroll_eligible=1),
        loan("consumer", payroll_grandfathered=1, own_category="Dudoso"),
        loan("consumer", 1, payroll_grandfathered=1, own_category="Dudoso"),
    ]
    assert required(loans, procyclical=True) == [500, 160, 125, 200, 1500, 6000]


@pytest.mark.parametrize(
    ("kind", "overdue"),
    [
        ({"product": "medium"}, [0, 10_000, 10_000, 10_000, 10_000, 10_000]),
        ({"product": "small"}, [0, 0, 0, 10_000, 10_000, 10_000]),
        ({"product": "consumer"}, [0, 0, 0, 700, 700, 10_000]),
        ({"product": "mortgage"}, [0, 0, 0, 700, 700, 10_000]),
        ({"product": "medium", "leasing": 1}, [0, 0, 0, 700, 700, 10_000]),
        ({"product": "revolving", "overdraft": 1}, [0, 0, 0, 10_000, 10_000, 10_000]),
    ],
)
def test_what_is_overdue(kind, overdue):
    result = peru(
        [
            loan(days=days, overdue_amount=700, own_category=0, **kind)
            for days in (15, 16, 30, 31, 90, 91)
        ]
    )
    assert column(result, "overdue_balance") == overdue
    assert column(result, "current_balance") == [10_000 - each for each in overdue]
    assert column(result, "interest_suspended") == [each > 0 for each in overdue]


def test_a_refinanced_loan_returns_to_the_current_accounts_on_four_conditions():
    sound = loan(rescheduled=1, punctual_months=6, times_rescheduled=1, repaid_share="20%")
    changes = [
        {},
        {"punctual_months": 5},
        {"times_rescheduled": 2},
        {"repaid_share": "19%"},
        {"own_category": 2},
    ]
    loans = [*(sound | each for each in changes), loan(insolvency_plan=1), loan(in_court=1)]
    assert column(peru(loans), "status") == [
        "current",
        *["refinanced"] * 4,
        "restructured",
        "in_court",
    ]


def test_a_cooperatives_weights_and_ratio():
    loans = [
        loan("mortgage", 0, 100_000, preferred_cover=60_000),  # 30,000 + 40,000
        loan(days=45, exposure=40_000, self_liquidating_cover=10_000),  # less 7,600 and 10,000
        loan("corporate", 0, 50_000, rated_financial=1),  # 10,000
        loan(
            exposure=10_000, accrued_interest=600, undrawn=4000, undrawn_type="performance_bond"
        ),  # 12,600
    ]
    funds = {
        "coopac_basic_capital": 15_000,
        "coopac_rated_assets": 50_000,
        "coopac_other_assets": 25_000,
    }
    result = peru(loans, **funds, booked=8000)
    assert column(result, "weighted_exposure") == pytest.approx([70_000, 22_400, 10_000, 12_600])
    generic, shortfall = 700 + 350 + 120, 7600 + 1170 - 8000
    found = figures(result)
    assert found["coopac_rwa"] == pytest.approx(150_000)
    assert found["coopac_ratio"] == pytest.approx((15_000 - shortfall + generic) / 150_000)
    assert found["coopac_basic_ratio"] == pytest.approx((15_000 - shortfall) / 150_000)
    assert not notes(result, "coopac_under_minimum")
    thin = peru(
        loans,
        **funds | {"coopac_basic_capital": 9000},
        coopac_supplementary_capital=9000,
        booked=9000,
    )
    assert figures(thin)["coopac_capital"] == pytest.approx(12_000)  # a third of the basic
    assert notes(thin, "coopac_under_minimum")
    assert "coopac_ratio" not in figures(peru(loans))


def record(lender, owes, category="0", days=0):
    about = {"system_lender": lender, "system_category": category, "days_past_due": days}
    return {"obligor": "A", "exposure": owes, **about}


@pytest.mark.parametrize(
    ("product", "records", "expected"),
    [
        ("micro", [record("B", 2000, "4"), record("C", 4000)], "Dudoso"),
        ("micro", [record("B", 1999.99, "4"), record("C", 4000.01)], "Normal"),
        (
            "micro",
            [record("B", 1000, "3"), record("b", 1000, "3"), record("C", 4000)],
            "Deficiente",
        ),
        ("micro", [record("B", 1000, "4"), record("D", 1000, "4"), record("C", 4000)], "Normal"),
        ("micro", [record("B", 6000, "2")], "Normal"),
        ("medium", [record("B", 6000, "2")], "CPP"),
        ("micro", [record("B", 6000, "4", 1800)], "Dudoso"),
        ("micro", [record("B", 6000, "4", 1801)], "Normal"),
        ("medium", [record("B", 6000, "4", 1801)], "Dudoso"),
        ("micro", [record("B", 6000, "4", 1801), record("C", 1000, "3")], "Deficiente"),
    ],
)
def test_alignment_from_the_bureaus_file(product, records, expected):
    # The lender's own record counts for the shares, and its old category aligns nothing.
    records = [record("Nuestra Caja", 4000, "4"), *records]
    loans = [*owed(loan(product, exposure=3000), loan("mortgage", exposure=1000)), loan()]
    result = peru(loans, bureau=records, bureau_name="nuestra caja")
    assert column(result, "category") == [expected, expected, "Normal"]
    assert set(column(result, "unaligned_category")) == {"Normal"}
    assert (result.summary["exposure"], notes(result, "rule_skipped")["system_category"]) == (
        14_000,
        (4,),
    )


def test_what_the_bureaus_file_lacks_is_named():
    loans, whole = owed(loan()), record("B", 6000, "4")
    for odd in {"system_category": None}, {"system_category": "9"}, {"system_lender": None}:
        found, source = refused("pe", loans, bureau=[whole, whole | odd])
        assert (found.field, found.rows, source.code) == (*odd, (3,), "in_bureau_file")
    (found,) = refused("pe", loans, bureau=[whole], bureau_name="Z")
    assert found.field == "bureau_name"
    codes = {each.code for each in peru(loans, bureau=[whole | {"days_past_due": None}]).warnings}
    assert {"bureau_name_missing", "bureau_blank"} <= codes
    assert categories(loans, bureau=[whole | {"obligor": "Z"}]) == ["Normal"]


def test_loans_reprogrammed_for_covid_have_floors_that_leave_their_category_alone():
    def covid(months, **more):
        return loan(covid_rescheduled=1, months_without_instalment=months, **more)

    loans = [covid(each, accrued_interest=100) for each in (5, 6, 11, 12)]
    loans += [covid(0, preferred_cover=10_000), covid(0, days=70, accrued_interest=100)]
    loans += [covid(12, product="mortgage"), covid(12, product="large")]
    result = peru(loans, procyclical=True)
    assert column(result, "required") == pytest.approx([525, 2600, 2600, 6100, 250, 6000, 110, 110])
    assert column(result, "specific_provision")[:6] == column(result, "required")[:6]
    assert column(result, "category") == [*["Normal"] * 5, "Dudoso", "Normal", "Normal"]
    (found,) = refused("pe", [covid(3), covid(None)])
    assert (found.field, found.rows) == ("months_without_instalment", (3,))
