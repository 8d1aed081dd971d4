import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.reports.presenting import ResultView
from tests.analysing import analyse, by, refusal, warnings

HEAD = "id,exposure,currency,pd,lgd\n"
BEFORE = HEAD + "stays,100,USD,0.1,0.5\nleaves,200,PEN,0.05,0.5\n"
AFTER = HEAD + "new,50,USD,0.02,0.5\nstays,80,USD,0.2,0.6\n"
RATES = {"currency": "PEN", "previous_exchange_rates": "USD=3", "exchange_rates": "USD=4"}
RETAIL = {"asset_class": "other_retail"}


def moved(before=BEFORE, after=AFTER, **parameters):
    return analyse("movement", after, further={"previous": before}, **parameters)


def causes(result, table="movement"):
    return by("cause", result.tables[table], "amount")


def test_each_cause_by_hand():
    result = moved(**RATES)
    assert (result.summary["opening"], result.summary["closing"]) == pytest.approx((20, 40.4))
    expected = {"new": 2, "left": -5, "balance": -3, "pd": 12, "lgd": 4.8, "exchange_rate": 9.6}
    assert causes(result) == pytest.approx(expected)
    assert result.workings.status.tolist() == ["new", "stayed", "left"]
    assert "no_rwa" in warnings(result)


def test_standardised_rwa_by_hand():
    before = "id,exposure,currency,days_past_due,pd,lgd\nA,100,USD,0,0.1,0.5\nB,40,PEN,0,0.1,0.5\n"
    after = "id,exposure,currency,days_past_due,pd,lgd\nA,80,USD,120,0.1,0.5\n"
    result = moved(before, after, approach="standardised", **RATES, **RETAIL)
    assert (result.summary["opening_rwa"], result.summary["closing_rwa"]) == (255, 480)
    expected = {"asset_size": -30 - 45, "asset_quality": 180, "exchange_rate": 120}
    assert causes(result, "rwa_movement") == expected | {"model_updates": 0, "methodology": 0}


loans = st.dictionaries(
    st.sampled_from("ABCDEFGH"),
    st.tuples(
        st.integers(0, 10**11).map(lambda cents: cents / 100),
        st.sampled_from(["PEN", "USD"]),
        st.sampled_from([0, 0.0001, 0.03, 0.4, 1]),
        st.sampled_from([0, 0.45, 0.7, 1]),
    ),
    min_size=1,
)


def as_file(book):
    rows = [(name, *values) for name, values in book.items()]
    return pd.DataFrame(rows, columns=HEAD.strip().split(",")).to_json(orient="records")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    loans, loans, st.sampled_from([0.0003, 3.7521]), st.sampled_from(["advanced", "standardised"])
)
def test_the_movement_always_adds_up(before, after, rate, approach):
    shared = {"currency": "PEN", "approach": approach, **RETAIL}
    rates = {"previous_exchange_rates": {"USD": 3.5}, "exchange_rates": {"USD": rate}}
    result = moved(as_file(before), as_file(after), **shared, **rates)
    ends = [
        (
            sum(b * p * lgd * (usd if code == "USD" else 1) for b, code, p, lgd in book.values()),
            analyse("capital", as_file(book), exchange_rates={"USD": usd}, **shared).summary["rwa"],
        )
        for book, usd in ((before, 3.5), (after, rate))
    ]
    view = ResultView(result)
    for table, opening, closing in zip(("movement", "rwa_movement"), *ends, strict=True):
        total = opening + sum(causes(result, table).values())
        assert total == pytest.approx(closing, abs=1e-4)
        *steps, last = ("".join(row[1:]) for row in view.by_key[table].rows)
        cents = [int(each.replace(",", "").replace(".", "")) for each in (*steps, last)]
        assert sum(cents[:-1]) == cents[-1]


def test_a_new_parameter_set_and_a_restatement_are_causes_of_their_own():
    before, after = (f"id,exposure,days_past_due\nA,{each},0\n" for each in (100, 200))
    sets = {"previous_parameter_set": "pd,lgd\n0.1,0.5\n", "parameter_set": "pd,lgd\n0.3,0.5\n"}
    result = moved(before, after, reported_expected_loss=4, **sets)
    assert (result.summary["opening"], result.summary["closing"]) == (4, 30)
    nonzero = {cause: amount for cause, amount in causes(result).items() if amount}
    assert nonzero == pytest.approx({"methodology": 1, "model_updates": 10, "balance": 15})


def test_a_loan_that_changes_currency_has_no_exchange_effect():
    result = moved(HEAD + "A,100,USD,0.1,1\n", HEAD + "A,310,PEN,0.1,1\n", **RATES)
    assert (causes(result)["balance"], causes(result)["exchange_rate"]) == pytest.approx((1, 0))
    assert "currency_changed" in warnings(result)


def test_identifiers_that_changed_are_warned_of():
    before, after = (HEAD + "".join(f"{p}{n},1,PEN,0.1,1\n" for n in range(30)) for p in ("", "0"))
    assert "identifiers_changed" in warnings(moved(before, after))


def test_what_is_missing_is_named_with_its_date():
    assert refusal("movement", AFTER, **RATES)[0].field == "previous"
    no_rate = RATES | {"previous_exchange_rates": None}
    [problem] = refusal("movement", AFTER, further={"previous": BEFORE}, **no_rate)
    assert problem.field == "previous_exchange_rates"
    assert "previous_exchange_rates, as USD=RATE" in problem.message
    no_ids = {"previous": "exposure,pd,lgd\n1,0.1,0.5\n"}
    assert "the column id," in refusal("movement", AFTER, further=no_ids, **RATES)[0].message


def test_two_parameter_sets_of_one_name_are_told_apart():
    then, now = (PARAMETER_SETS.of_rows("pds", [{"pd": pd_, "lgd": 0.5}]) for pd_ in (0.1, 0.3))
    book = "id,exposure\nA,100\n"
    result = moved(book, book, previous_parameter_set=then, parameter_set=now)
    assert (result.summary["opening"], causes(result)["model_updates"]) == pytest.approx((5, 10))
