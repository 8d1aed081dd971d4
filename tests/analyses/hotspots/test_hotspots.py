"""What `hotspots` lists, and what it does not. The long study is benchmarks/hotspots.py."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from django.core.management import call_command
from django.utils import translation

from engines.monitoring.hotspots.comparing import surprise
from riskportal.analyses.core.findings import Results, Tone, ranked
from riskportal.analyses.hotspots import board
from riskportal.intake import POSITIONS, ReadOptions, read_file
from tests.analyses.hotspots import study
from tests.analyses.hotspots.study import BRANCH, OFFICER, PLANTED, Book, groups_of
from tests.analysing import analyse, refusal, warnings


def book(late=None, branches=6, size=100, usual=4):
    """Four officers in a branch, each with `size` loans of 1,000, of which `usual` are late."""
    rows = [
        (f"B{branch}", f"B{branch}-{desk}", number)
        for branch in range(branches)
        for desk in range(4)
        for number in range(size)
    ]
    frame = pd.DataFrame(rows, columns=["Agencia", "Asesor", "number"])
    count = frame["Asesor"].map(late or {}).fillna(frame["Agencia"].map(late or {})).fillna(usual)
    days = np.where(frame["number"] < count, 45, 0)
    return frame.assign(id=[f"L{n}" for n in frame.index], exposure=1000, days_past_due=days)


def hotspots(frames, **given):
    """Of one month's frame, or of a list of them."""
    content = [*map(table_of, frames)] if isinstance(frames, list) else table_of(frames)
    return analyse("hotspots", content, **{"as_of": "2025-03-31"} | given)


def text_of(frame):
    return frame.drop(columns="number").to_csv(index=False)


def table_of(frame):
    options = ReadOptions(keep=[name for name in frame if name[0].isupper()])
    return read_file(text_of(frame).encode(), POSITIONS, options)


def explained(result):
    return {row["value"]: row["by_value"] for row in result.tables["explained"]}


def test_the_tail_is_the_binomials_even_where_it_underflows():
    exact = sum(math.comb(40, k) * 0.1**k * 0.9 ** (40 - k) for k in range(12, 41))
    found = surprise(np.array([12.0, 3, 2000]), np.array([40.0, 40, 2000]), np.array([0.1] * 3))
    assert found == pytest.approx([-math.log(exact), 0, 2000 * math.log(10)])


def test_a_bad_branch_is_one_finding_and_explains_its_officers():
    result = hotspots(book({"B2": 20}))
    [row] = result.tables["hotspots"]
    assert (row["column"], row["value"], row["exposure"]) == ("Agencia", "B2", 400_000)
    figures = row["par30"], row["expected_par30"], row["excess"]
    assert figures == pytest.approx((0.2, 0.04, 400_000 * 0.16))
    assert explained(result) == {f"B2-{desk}": "B2" for desk in range(4)}


def test_a_branch_is_not_blamed_for_one_officer():
    result = hotspots(book({"B2-1": 50}))
    assert groups_of(result) == [("Asesor", "B2-1")]
    assert result.tables["hotspots"][0]["excess"] == pytest.approx(100_000 * 0.46)
    assert explained(result) == {"B2": "B2-1"}


def test_an_officer_who_is_bad_even_for_a_bad_branch_is_compared_with_it():
    rows = hotspots(book({"B2": 20, "B2-1": 70})).tables["hotspots"]
    found = {row["value"]: (row["within_value"], row["excess"]) for row in rows}
    assert found["B2-1"] == ("B2", pytest.approx(100_000 * 0.5))
    assert set(found) == {"B2", "B2-1"}


def test_money_ranks_the_groups_and_not_their_ratios():
    frame = book({"B1": 14, "B4-0": 60})
    frame.loc[frame["Asesor"] == "B4-0", "exposure"] = 100
    assert groups_of(hotspots(frame)) == [("Agencia", "B1"), ("Asesor", "B4-0")]


def test_one_large_loan_or_one_client_with_many_is_chance():
    large = book()
    large.loc[0, "exposure"] = 5_000_000
    many = book({"B2-1": 40}).assign(obligor=lambda frame: frame["id"])
    many.loc[(many["Asesor"] == "B2-1") & (many["number"] < 40), "obligor"] = "One"
    assert groups_of(hotspots(large)) == groups_of(hotspots(many)) == []


def test_one_large_loan_elsewhere_does_not_mask_a_bad_branch():
    frame = book({"B2": 20})
    frame.loc[0, "exposure"] = 500_000
    [row] = hotspots(frame).tables["hotspots"]
    assert (row["value"], row["is_by_clients"]) == ("B2", True)
    assert row["excess"] == pytest.approx(64_000, rel=0.02)  # 64 clients too many, of 1,000 each


def test_product_mix_is_no_hotspot():
    frame = book()
    is_risky = frame["number"] % 10 < np.where(frame["Agencia"] == "B2", 9, 1)
    frame["product"] = np.where(is_risky, "Consumo", "Vivienda")
    frame["days_past_due"] = 45 * (is_risky & (frame["number"] < 30))
    assert groups_of(hotspots(frame)) == []
    assert groups_of(hotspots(frame.drop(columns="product"))) == [("Agencia", "B2")]


def test_an_old_branch_is_not_worse_for_being_old():
    frame = book()
    is_old = frame["number"] % 10 < np.where(frame["Agencia"] == "B2", 9, 1)
    frame["origination_date"] = np.where(is_old, "2024-01-15", "2025-02-15")
    frame["days_past_due"] = 45 * (is_old & (frame["number"] < 30))
    assert groups_of(hotspots(frame)) == []


def by_vintage(late):
    """400 loans granted in each month of 2023. `late` has how many of each month's are late."""
    frame = book(size=200)
    month, place = frame.index % 12, frame.index // 12
    dates = [f"2023-{each + 1:02}-15" for each in month]
    return frame.assign(origination_date=dates, days_past_due=45 * (place < np.array(late)[month]))


def test_a_file_with_no_product_has_the_right_vintage_and_the_board_is_told():
    frame = by_vintage([12] * 4 + [80] + [12] * 7)
    sound = frame.assign(days_past_due=0)
    for months in frame, [sound, frame]:
        result = hotspots(months, by="vintage")
        [row] = result.tables["hotspots"]
        assert (row["value"], row["excess"]) == ("2023-05", pytest.approx(68_000))
    assert "mix_unknown" in warnings(result)
    with translation.override("en"):
        assert "names no products" in next(board.blocks(Results(result))).note


def test_a_vintage_is_expected_to_lie_midway_though_younger_loans_owe_more():
    frame = by_vintage([20] * 4 + [90] + [4] * 7).assign(product="Micro")
    frame.loc[frame["origination_date"] > "2023-06", "exposure"] = 9000
    [row] = hotspots(frame, by="vintage").tables["hotspots"]
    assert row["expected_par30"] == pytest.approx((0.05 + 0.01) / 2)


def test_one_very_good_branch_makes_no_hotspots_of_the_others():
    assert groups_of(hotspots(book({"B0": 0}, branches=4, size=500, usual=150))) == []


def test_blanks_are_a_group_and_a_tiny_group_is_only_counted():
    frame = book({"B2": 20}).replace({"Agencia": {"B2": None}})
    frame.loc[:3, "Agencia"] = "Kiosco"  # four loans, all late
    result = hotspots(frame, by="Agencia")
    assert groups_of(result) == [("Agencia", "∅")]
    assert result.summary["groups_too_small"] == 1


def test_currencies_are_converted_or_refused():
    frame = book({"B2": 20}).assign(currency=lambda f: np.where(f.index % 2, "USD", "PEN"))
    assert refusal("hotspots", text_of(frame))[0].code == "mixed_currencies"
    [row] = hotspots(frame, currency="PEN", exchange_rates="USD=3").tables["hotspots"]
    assert row["excess"] == pytest.approx(800_000 * 0.16)


def test_columns_that_name_borrowers_or_restate_arrears_are_passed_over():
    frame = book({"B2": 20})
    frame["DNI"] = 40_000_000 + frame.index // 12
    frame["Tramo"] = np.where(frame["days_past_due"] > 0, "Vencido", "Vigente")
    frame["Ejecutivo"] = ["Ana Paz L" + "a" * (number % 61 + 1) for number in frame.index]
    result = hotspots(frame)
    assert groups_of(result) == [("Agencia", "B2")]
    assert result.summary["columns"] == ["Agencia", "Asesor", "Ejecutivo"]
    assert {"names_borrowers", "restates_arrears"} <= {each.code for each in result.warnings}
    assert refusal("hotspots", text_of(frame), by="id")[0].code == "names_borrowers"


def test_the_same_arrears_in_every_month_count_once():
    mild = book({"B2": 7})
    assert groups_of(hotspots([mild] * 6)) == []


def test_earlier_months_may_lack_a_column_and_the_change_is_the_last_months():
    before = book({"B2": 12})
    months = [before.drop(columns="days_past_due"), before.drop(columns="Asesor"), book({"B2": 20})]
    result = hotspots(months)
    [row] = result.tables["hotspots"]
    assert (row["value"], row["change"]) == ("B2", pytest.approx(0.08))
    assert {"month_left_out", "column_lacking"} <= set(warnings(result))


def test_a_product_is_listed_when_it_gets_worse():
    def month(number):
        frame = book().assign(product=lambda f: np.where(f["number"] % 4, "Micro", "Agro"))
        falling = np.where((frame["product"] == "Agro") & (number > 5), 6, 1)
        place = (frame.index // 4 - 10 * number) % 100  # other loans each month
        return frame.assign(days_past_due=45 * (place < falling))

    [row] = hotspots([*map(month, range(9))], by="product").tables["hotspots"]
    assert (row["value"], row["is_worse"], row["is_worsening"]) == ("Agro", False, True)
    assert row["excess"] == pytest.approx(3 * (36 - 6) * 1000, rel=0.05)


@pytest.mark.parametrize("hiding", ["written_off", "rescheduled"])
def test_a_branch_cannot_hide_its_arrears(hiding):
    result = study.run(list(study.tables(Book(seed=3, loans=8000, branch=2, hiding=hiding))))
    [row] = result.tables["hotspots"]
    assert (row["column"], row["value"]) == BRANCH
    assert row["removed"] > row["excess"] / 2


def test_planted_trouble_is_found_and_leads_the_boards_findings():
    result = study.run(list(study.tables(Book(seed=1, **PLANTED))))
    assert set(groups_of(result)) == {BRANCH, OFFICER, study.VINTAGE}
    with translation.override("es"):
        [place] = ranked(board.findings(Results(result))).leading
        named = {each.message.partition(":")[0] for each in place}
    assert named == {
        "Créditos de Agencia «A03»",
        "Créditos de Asesor «A07-2»",
        "Créditos otorgados de julio a septiembre de 2025",
    }


def test_nine_in_ten_sound_books_raise_no_hotspot():
    results = [study.run(list(study.tables(Book(seed=seed, loans=4000)))) for seed in range(10)]
    quiet = [each for each in results if not groups_of(each)]
    assert len(quiet) >= 9
    assert [each.tone for each in board.findings(Results(quiet[0]))] == [Tone.GOOD]


def test_the_worst_of_each_column_reaches_the_board_whatever_the_others_have():
    rows = [{"column": "Asesor"} for _ in range(20)] + [{"column": "Agencia"}]
    assert [row["column"] for row in board.leading(rows)] == ["Asesor"] * 7 + ["Agencia"]


@pytest.mark.parametrize("own", [{}, {"vintage": lambda frame: frame["origination_date"].str[:7]}])
def test_a_folder_is_examined_by_vintage_with_or_without_such_a_column(tmp_path, own):
    frame = by_vintage([12] * 4 + [80] + [12] * 7)
    if own:
        frame = frame.assign(**own).drop(columns="origination_date")
    (tmp_path / "2024-01-31.csv").write_text(text_of(frame))
    printed = io.StringIO()
    call_command("analyze", "hotspots", tmp_path, "--set", "by=vintage", "--json", stdout=printed)
    [row] = json.loads(printed.getvalue())["tables"]["hotspots"]
    assert (row["column"], row["value"]) == ("vintage", "2023-05")
