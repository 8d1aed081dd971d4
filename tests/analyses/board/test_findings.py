"""What each part finds, and which findings reach page one."""

import datetime
from dataclasses import replace

import pytest
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.findings import (
    Finding,
    Gravity,
    Results,
    Tone,
    amounts_in,
    finding,
    money,
    ranked,
)
from riskportal.analyses.stress import board as stress_board
from riskportal.common import formats
from riskportal.common.problems import problem
from tests.analysing import analyse


def found(result, **known):
    part = ANALYSES[result.model].month_end
    return {each.code: each for each in part.findings(Results(result, **known))}


def news(topic, gravity=Gravity.SERIOUS, amount=1, kind="", tone=Tone.BAD):
    about = {"gravity": gravity, "at_stake": amount, "topic": topic, "kind": kind, "tone": tone}
    return finding(f"{topic} {kind}".strip(), "", **about)


def test_bad_news_comes_first_then_the_gravest_then_the_costliest():
    every = [
        news("good", Gravity.CRITICAL, 9e9, tone=Tone.GOOD),
        news("small", amount=5),
        news("watch", Gravity.NOTABLE, 9e6),
        news("large", amount=50),
        news("broken", Gravity.CRITICAL),
    ]
    ranking = ranked(every)
    assert [each.code for each in ranking.every] == ["broken", "large", "small", "watch", "good"]
    assert (ranking.is_sound, ranked(every[:1]).is_sound, ranked([]).is_sound) == (
        False,
        True,
        False,
    )


def test_a_branch_an_officer_and_a_vintage_lead_whatever_competes():
    limits = [news("limits", Gravity.CRITICAL, 1e7, str(n)) for n in range(30)]
    others = [news(f"other{n}", Gravity.CRITICAL, 1e6) for n in range(7)]
    branches = [news("hotspots", amount=900 - n, kind="branch") for n in range(4)]
    planted = [news("hotspots", kind=kind) for kind in ("officer", "vintage")]
    ranking = ranked([*limits, *others, *branches, *planted])
    assert len(ranking.leading) == 5
    assert ranking.leading[-1] == [branches[0], *planted]
    printed = [*(each for place in ranking.leading for each in place), *ranking.further_bad_news]
    assert all(each in printed for each in others)
    assert len(printed) + ranking.unprinted == 43


@pytest.mark.parametrize(
    ("amount", "words"),
    [
        (9_999, "PEN 9,999"),
        (845_400, "PEN 845 thousand"),
        (999_600, "PEN 1.00 million"),
        (-12_440_000, "PEN -12.4 million"),
        (2.5e9, "PEN 2,500 million"),
    ],
)
def test_money_is_in_thousands_or_millions(amount, words):
    assert money(amount, "PEN")().split() == words.split()


@pytest.mark.parametrize(
    ("unit", "amounts", "words"),
    [
        (1, [845_400, 1_250_000], "845,400; 1,250,000"),
        (1000, [1_208_230, -845_400], "1,208 thousand; -845 thousand"),
        (1000, [5_440, 400], "5.4 thousand; 400"),
        (10**6, [2.5e9, 1_208_230], "2,500 million; 1.2 million"),
        (10**6, [845_400, 9_000], "0.85 million; 9,000"),
    ],
)
def test_a_report_words_every_amount_in_its_own_unit(unit, amounts, words):
    with amounts_in(unit), amounts_in(1000):  # as when it covers a second book
        said = [money(each, None) for each in amounts]
    assert "; ".join(each() for each in said).split() == words.split()


def test_a_stored_finding_is_worded_where_it_is_read():
    made = finding("x", "%(sum)s", at_stake=1_250_000, sum=money(1_250_000, "PEN"), breach="PAR30")
    again = Finding.from_stored(made.to_stored())
    with translation.override("es"), formats.number_format(formats.DECIMAL_COMMA):
        assert (again, again.message.split()) == (made, ["PEN", "1,25", "millones"])


def arrears(late, loans=2000, month=12):
    rows = "".join(f"{n},100,{45 * (n < late)}\n" for n in range(loans))
    result = analyse("arrears", "id,exposure,days_past_due\n" + rows)
    return replace(result, as_of=datetime.date(2025, month, 28))


def test_a_rise_in_arrears_is_bad_news_unless_chance_explains_it():
    [rising] = found(arrears(68), last_year=arrears(44, month=3)).values()
    assert (rising.gravity, rising.amount) == (Gravity.SERIOUS, pytest.approx(2400))
    assert "from 2.2% in March 2025 to 3.4%" in rising.message
    assert list(found(arrears(3, 100), last_year=arrears(2, 100, 3))) == ["arrears"]
    assert found(arrears(44), last_year=arrears(68, month=3))["arrears_falling"].tone is Tone.GOOD


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ([*[4.0] * 6, 2.0, *[4.0] * 6], "arrears"),
        ([*[2.2] * 4, *(2.2 + n * 1.2 / 9 for n in range(1, 10))], "arrears_rising"),
        ([2.2, *[3.4] * 12], "arrears_rising"),
    ],
)
def test_a_slow_rise_and_a_step_are_found_and_a_dip_is_not(path, code):
    dates = ["2024-12-28", *(f"2025-{month:02}-28" for month in range(1, 13))]
    months = [{"date": day, "par30": each / 100} for day, each in zip(dates, path, strict=True)]
    now = arrears(round(20 * path[-1]))
    history = replace(now, tables={"months": months})
    assert list(found(now, others={"transitions": history})) == [code]


def test_a_rise_that_has_eased_names_its_lowest_month_and_its_peak():
    path = [3.0, 3.0, 2.0, *[3.0] * 5, 9.0, 8.0, 7.0, 6.5, 6.0]
    dates = ["2024-12-28", *(f"2025-{month:02}-28" for month in range(1, 13))]
    months = [{"date": day, "par30": each / 100} for day, each in zip(dates, path, strict=True)]
    now = arrears(120)
    [said] = found(now, others={"transitions": replace(now, tables={"months": months})}).values()
    assert said.beside_stake.endswith(
        "from 2.0% in February 2025 (its lowest in 12 months) to 9.0% in August 2025. "
        "It has eased, but is still 6.0%."
    )
    assert said.message == f"{said.beside_stake} That is 8,000 more in arrears."
    assert Finding.from_stored(said.to_stored()).stake_label == "Rise in arrears"


def test_a_shortfall_of_provisions():
    loans, table = "id,exposure,days_past_due\nA,1000,0\n", "category,days_from,rate\nA,0,0.1\n"
    short, covered = (
        found(analyse("provisions", loans, provision_table=table, booked=booked))
        for booked in (60, 100)
    )
    assert short["provisions_short"].amount == pytest.approx(40)
    assert covered["provisions_covered"].tone is Tone.GOOD


BOOK = "id,exposure,pd,lgd,asset_class\nA,1000,0.04,0.5,corporate\n"
FUNDS = {"approach": "standardised", "cet1": 130, "operational_rwa": 0}


def test_a_stress_that_breaks_the_limit_says_how_much_capital_it_would_take():
    """RWA is 1,000. Doubling the PD takes 20 off own funds of 130."""
    result = analyse("stress", BOOK, **FUNDS)
    [broken] = found(result, limits={"total_ratio": 0.12}).values()
    assert (broken.code, broken.amount) == ("stress_breaks_capital", pytest.approx(10))
    assert "from 13.0% to 11.0%, under its limit of 12%" in broken.message
    assert list(found(result)) == ["stress_withstood"]
    figures = {"total_ratio": 0.13, "net_ratio": 0.1}
    [gross] = found(result, limits={"total_ratio": 0.12}, figures=figures).values()
    assert ("falls to 8.00%" in gross.message, gross.amount) == (True, pytest.approx(40))


def test_a_stress_is_not_withstood_on_provisions_that_are_missing():
    """The scenario leaves own funds of 110. With 15 of provisions missing, they are 5 short."""
    known = {"limits": {"total_ratio": 0.1}, "figures": {"total_ratio": 0.13, "net_ratio": 0.115}}
    [broken] = found(analyse("stress", BOOK, **FUNDS), **known).values()
    assert (broken.code, broken.amount) == ("stress_breaks_net_capital", pytest.approx(5))
    assert "9.50%" in broken.message
    [block] = stress_board.blocks(Results(analyse("stress", BOOK, **FUNDS), **known))
    assert [row[-2:] for row in block.table.rows] == [["11.00%", "9.50%"], ["13.00%", "11.50%"]]


def test_the_margin_of_capital_is_net_of_missing_provisions():
    result, limits = analyse("capital", BOOK, **FUNDS), {"total_ratio": 0.1}
    assert "a loss of 30." in found(result, limits=limits)["capital"].message
    thin = found(result, limits=limits, figures={"net_ratio": 0.105})["capital_thin"]
    assert "further loss of 5." in thin.message


@pytest.mark.parametrize(("defaults", "tone"), [(10, Tone.GOOD), (30, Tone.BAD)])
def test_a_backtest(defaults, tone):
    rows = "".join(f"{n},100,0.02,{int(n < defaults)}\n" for n in range(500))
    [said] = found(analyse("backtest", ["id,exposure,pd,defaulted\n" + rows], months=1)).values()
    assert (said.tone, f"2.0% of loans would default, and {defaults / 5}%" in said.message) == (
        tone,
        True,
    )


@pytest.mark.parametrize(
    ("defaults", "language", "label", "words"),
    [
        (10, "en", "Models · For information", "no fair test yet"),
        (10, "es", "Modelos · Para información", "aún no tiene una prueba justa"),
        (30, "en", "Models · Needs a decision", "failed its yearly test"),
    ],
)
def test_a_backtest_in_sample_can_fail_but_is_never_good_news(defaults, language, label, words):
    rows = "".join(f"{n},100,0.02,{int(n < defaults)}\n" for n in range(500))
    result = analyse("backtest", ["id,exposure,pd,defaulted\n" + rows], months=1)
    [said] = found(replace(result, warnings=(problem("in_sample", ""),))).values()
    with translation.override(language):
        assert (said.label, words in said.message) == (label, True)


def test_a_forecast_that_crosses_the_limit_needs_a_decision():
    summary = {"par30": 0.04, "final_par30": 0.06, "charge": 7, "final_date": "2026-06-30"}
    result = replace(arrears(0, 1), model="forecast", summary=summary | {"write_offs": 3})
    assert found(result, limits={"par30": 0.05})["forecast"].gravity is Gravity.SERIOUS
    assert found(result)["forecast"].gravity is Gravity.NOTABLE


def test_an_allowance_above_what_is_booked_and_one_that_jumps():
    summary = {"ecl": 150, "opening_ecl": 100, "over_booked": 40, "previous_as_of": "2025-11-30"}
    said = found(replace(arrears(0, 1), model="ecl", summary=summary))
    amounts = {code: each.amount for code, each in said.items()}
    assert amounts == {"allowance_over_booked": 40, "allowance_rising": 50}


def test_a_limit_under_the_national_minimum_hides_no_shortfall_of_capital():
    """Own funds of 70 over RWA of 1,000 meet a limit of 6%, and are 10 short of 8%."""
    result = analyse("capital", BOOK, **FUNDS | {"cet1": 70})
    [short] = found(result, limits={"total_ratio": 0.06}).values()
    assert (short.gravity, short.amount) == (Gravity.CRITICAL, pytest.approx(10))
    assert short.message.startswith("Capital ratio: 7.00%, under its minimum of 8.00%.")
    assert not found(result, limits={"total_ratio": 0.08})  # the limits report that one


@pytest.mark.parametrize(("error", "doubt"), [(-0.4, "may be higher"), (0.4, "is rough")])
def test_a_forecast_with_a_poor_record_says_so_in_the_same_finding(error, doubt):
    summary = {"par30": 0.08, "final_par30": 0.06, "charge": 7, "final_date": "2026-06-30"}
    summary |= {"write_offs": 3, "par30_error": error}
    trusted = replace(arrears(0, 1), model="forecast", summary=summary, warnings=())
    doubted = replace(trusted, warnings=(problem("record_poor", "Rough"),))
    assert doubt in found(doubted)["forecast"].message
    assert doubt not in found(trusted)["forecast"].message
