"""LGDs and PD curves, saved from their runs by every door, and again the month after."""

import datetime
import json
from dataclasses import replace

import pytest

from riskportal.analyses.core.month_end import Dates
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS, RECOVERIES_RUN
from riskportal.analyses.tables.pd_curves import PD_CURVE_SETS
from riskportal.month_end import plan
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.merging import Merge
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.withdrawing import withdraw_snapshot
from riskportal.runs.estimated_lgds import with_new_lgds
from riskportal.runs.inputs import case_of, changed_inputs
from tests.analysing import analyse, warnings
from tests.service.bank import fresh, work_off
from tests.service.forms.pages import open_form
from tests.service.lender import PDS, define

HEAD = "id,saldo,días de mora,producto,written_off_amount,interest_rate,remaining_months\n"


def load(bank):
    """Twenty loans of 100 default, pay 30 and are written off. Five others stay up to date."""
    sound = "".join(f"S{n},100,0,Consumo,0,0,9\n" for n in range(5))
    months = {
        datetime.date(2024, 3, 31): "100,0,Consumo,0",
        datetime.date(2024, 12, 31): "100,0,Consumo,0",
        datetime.date(2025, 1, 31): "100,100,Consumo,0",
        datetime.date(2025, 2, 28): "0,130,Consumo,70",
    }
    for day, row in months.items():
        bank.snapshot(HEAD + sound + "".join(f"L{n},{row},0,9\n" for n in range(20)), day)
    return bank.snapshot(HEAD + sound, datetime.date(2025, 3, 31))


def finished(bank, model, snapshot, **given):
    run = bank.run(model, snapshot, **given)
    work_off()
    return fresh(run)


def use_own_set(bank):
    typed = [{"product": "Casa", "lgd": 0.2}, {"product": "Consumo", "lgd": 0.4}]
    define(bank, "parameter_set", "Own", [*PDS, *typed], lgd=0.5)
    given = {"asset_class": "other_retail", "parameter_set": "Own"}
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, **given)


def lgds(definition):
    rows = (row for row in definition.rows if row["lgd"] is not None and not row["days_from"])
    return {row["value"]: row["lgd"] for row in rows} | {"book": definition.values["lgd"]}


@pytest.mark.parametrize("door", ["portal", "api", "command"])
def test_both_are_saved_and_the_set_keeps_its_pds(bank, api, riskportal, tmp_path, door):
    use_own_set(bank)
    snapshot = load(bank)
    kinds = ("recoveries", PARAMETER_SETS, "Own"), ("lifetime_pd", PD_CURVE_SETS, "Curves Micro")
    for model, kind, name in kinds:
        run = finished(bank, model, snapshot)
        if door == "portal":
            page = f"/estimates/{run.pk}/save/"
            assert page in bank.browser().get(f"/runs/{run.pk}/").text
            open_form(bank.browser(), page).send()
        elif door == "api":
            api.post(f"/api/v1/{kind.route}/", {"name": name, "run": run.pk})
        else:
            (path := tmp_path / "run.json").write_text(json.dumps(run.result.to_json()))
            riskportal("tables", "Banco Uno", kind.name, name, f"--file={path}")
    own, curves = (saved_as(bank.institution, kind, name).definition for _m, kind, name in kinds)
    assert lgds(own) == {"Casa": 0.2, "Consumo": 0.7, None: 0.7, "book": 0.7}
    assert [row["pd"] for row in own.rows if row["pd"]] == [row["pd"] for row in PDS]
    assert [row["monthly_pd"] for row in curves.rows[:2]] == pytest.approx([20 / 35] * 2, 1e-5)


def test_pds_and_lgds_are_renewed_in_turn_without_touching_each_other(bank, api):
    snapshot, url = load(bank), "/api/v1/parameter-sets/"
    runs = [
        finished(bank, "recoveries", snapshot),
        finished(bank, "estimate", snapshot, by_band=False),
        finished(bank, "recoveries", snapshot, cost_share=0.5),
        finished(bank, "estimate", snapshot, by_band=False),
    ]
    answers = [api.post(url, {"name": "Own", "run": run.pk}).json() for run in runs]
    assert not [e for each in answers for e in each["warnings"] if e["code"].startswith("typed")]
    own = saved_as(bank.institution, PARAMETER_SETS, "Own").definition
    assert lgds(own) == {"Consumo": 0.85, None: 0.85, "book": 0.85}
    assert [row["pd"] for row in own.rows if row["pd"]] == [0.8]
    wrong = api.post("/api/v1/pd-curves/", {"name": "Own", "run": runs[0].pk})
    assert (wrong.status_code, "lifetime_pd" in wrong.text) == (400, True)


def test_a_run_says_when_its_tables_were_estimated_on_a_file_withdrawn_since(bank, api):
    def estimate():
        for model, route in ("recoveries", "parameter-sets"), ("lifetime_pd", "pd-curves"):
            api.post(f"/api/v1/{route}/", {"name": "Own", "run": finished(bank, model, last).pk})

    def allowance():
        return finished(bank, "ecl", last, parameter_set="Own", pd_curves="Own")

    def doubted(result):
        return {each.field for each in result.warnings if each.code == "estimate_withdrawn"}

    last = load(bank)
    estimate()
    before = allowance()
    withdraw_snapshot(bank.analyst, bank.portfolio.snapshots.earliest("as_of"), "Another lender's")
    assert doubted(allowance().result) == {"parameter_set", "pd_curves"}
    assert not doubted(before.analysis.run(case_of(before)))
    assert list(changed_inputs(before, {})) == ["PD curves Own", "Parameter set Own"]
    estimate()
    assert not doubted(allowance().result)


def test_they_join_a_month_end_that_has_the_allowance():
    def parts(**chosen):
        return every & set(plan.parts_at(*Dates, values=chosen))

    every = {"recoveries", "lifetime_pd", "ecl_backtest"}
    assert (parts(), parts(staging_policy="Own")) == (set(), {"recoveries", "ecl_backtest"})
    assert parts(pd_curves="Own") == every


def estimated(lgd, *short):
    rows = [{"product": "Casa", "days_from": 0, "days_to": 90, "lgd": lgd}, {"lgd": lgd}]
    rows.insert(1, {"product": "Casa", "days_from": 91, "lgd": 0.9})
    made = PARAMETER_SETS.of_rows("Own", rows, {"lgd": lgd})
    return replace(made, basis={RECOVERIES_RUN: {"short": list(short)}})


def test_a_typed_lgd_holds_while_the_history_is_too_short_and_gives_way_after():
    typed = PARAMETER_SETS.of_rows("Own", [{"product": "Casa", "days_to": 90, "lgd": 0.2}])
    first = with_new_lgds(typed, estimated(0.6, ["product", "Casa"]), None, {})
    assert [row["lgd"] for row in first.rows] == [0.2, 0.9, 0.6]
    second = with_new_lgds(first, estimated(0.3), None, {})
    assert [row["lgd"] for row in second.rows] == [0.3, 0.9, 0.3]
    said = [each.code for version in (first, second) for each in version.warnings]
    assert said == ["typed_lgds_kept", "typed_lgds_replaced"]


def test_an_allowance_says_when_its_lgds_come_from_too_short_a_history():
    def said(*short):
        loan = "id,exposure,days_past_due,product\nA,100,120,Casa\n"
        return warnings(analyse("ecl", loan, parameter_set=estimated(0.6, *short)))

    assert "Casa" in said(["product", "Casa"], [None, None])["lgd_history_short"].message
    assert "lgd_history_short" not in said()


def test_one_person_may_save_pds_while_another_saves_lgds():
    base = PARAMETER_SETS.of_rows("Own", PDS)
    mine = with_new_lgds(base, estimated(0.6), None, {})
    theirs = replace(base, rows=[row | {"pd": 0.1} for row in base.rows], basis={"estimate": {}})
    merged = Merge("Ana").definition(base, mine, theirs)
    assert (set(merged.basis), lgds(merged)["Casa"]) == ({"estimate", RECOVERIES_RUN}, 0.6)
    assert {row["pd"] for row in merged.rows} == {0.1, None}
