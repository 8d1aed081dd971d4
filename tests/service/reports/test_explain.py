"""Finding a loan, reading its steps, and the calculator."""

import json
import os

import pytest
from django.core.files.storage import default_storage

from riskportal.infra import storage
from tests.service.bank import codes, fresh, work_off

BOOK = "id,obligor,asset_class,exposure,pd,lgd,maturity\n" + "".join(
    f"L-{number},<b>{number % 3},{'bank' if number == 12 else 'corporate'},"
    f"{100 * (number * 7 % 31)},{0.0001 if number == 20 else 0.01},0.45,2.5\n"
    for number in range(30, 0, -1)
)


@pytest.fixture
def run(bank, monkeypatch):
    monkeypatch.setattr(storage, "ROW_GROUP", 7)
    submitted = bank.run(snapshot=bank.snapshot(BOOK))
    work_off()
    return fresh(submitted)


def test_loans_are_found_sorted_and_paged_across_row_groups(run, api):
    def found(**query):
        page = api.get(f"/api/v1/runs/{run.pk}/loans/", query).json()
        return [each["id"] for each in page["results"]]

    assert found(page=2, page_size=6) == [f"L-{number}" for number in range(24, 18, -1)]
    assert found(search=" l-3") == ["L-3", "L-30"]
    assert found(search="31") == ["L-1"]  # its row
    assert len(found(search="<B>1")) == 10
    assert found(asset_class="bank") == ["L-12"]
    assert found(search="%") == found(portfolio="Other") == []
    largest = sorted(range(1, 31), key=lambda number: -(number * 7 % 31))
    assert found(order="exposure") == [f"L-{number}" for number in largest]
    assert codes(api.get(f"/api/v1/runs/{run.pk}/loans/?serach=a")) == (400, ["unknown_key"])


def test_a_loan_shows_its_floor_with_the_paragraph_at_every_door(
    bank, run, api, riskportal, tmp_path
):
    loan = api.get(f"/api/v1/runs/{run.pk}/loans/11/").json()
    own = loan["workings"]
    assert (own["id"], own["row"], own["pd_input"], own["pd"]) == ("L-20", 12, 0.0001, 0.0005)
    assert own["risk_weight"] == pytest.approx(0.1965, abs=1e-4)
    steps = [step for group in loan["explanation"] for step in group["steps"]]
    assert any("CRE32.4" in step["paragraph"] for step in steps)

    page = bank.browser("viewer").get(f"/runs/{run.pk}/loans/11/")
    assert "CRE32.4" in page.text
    assert "<b>2" not in page.text + bank.browser().get(f"/runs/{run.pk}/loans/").text
    same = bank.browser().get(f"/calculator/?{page.context['in_calculator']}").context["view"]
    assert same.exploration.summary["rwa"] == pytest.approx(own["rwa"])
    assert "CRE32.4" in api.get(f"/api/v1/runs/{run.pk}/workings/").text

    (tmp_path / "book.csv").write_text(BOOK)
    command = ("analyze", "capital", tmp_path / "book.csv", "--explain=L-20")
    assert "CRE32.4" in riskportal(*command)
    [printed] = json.loads(riskportal(*command, "--json"))["loans"]
    assert (printed["number"], printed["workings"]["rwa"]) == (11, own["rwa"])


def test_there_is_no_loan_without_a_sound_result_of_capital(bank, run, api):
    assert codes(api.get(f"/api/v1/runs/{run.pk}/loans/31/")) == (404, ["not_found"])
    for other, code in (bank.run(), "no_result"), (bank.run("loss"), "not_explained"):
        assert codes(api.get(f"/api/v1/runs/{other.pk}/loans/")) == (409, [code])
    with open(default_storage.path(run.workings_path), "r+b") as file:  # noqa: PTH123
        file.seek(10)
        file.write(b"changed")
    os.utime(file.name, (0, 0))
    assert codes(api.get(f"/api/v1/runs/{run.pk}/loans/1/")) == (500, ["damaged_file"])


def test_the_calculator_gives_the_bulletins_figures_at_every_door(bank, api, riskportal):
    answer = api.get("/api/v1/calculator/", {"pd": 0.02, "lgd": 0.35, "maturity": 1}).json()
    assert answer["summary"]["k"] == pytest.approx(0.05959, abs=5e-6)
    tables = answer["tables"]
    stressed = {(r["pd"], r["correlation"]): r["stressed_pd"] for r in tables["stressed_pd"]}
    assert [stressed[0.01, r] for r in (0.15, 0.2)] == pytest.approx([0.11026, 0.14553], abs=5e-6)
    factors = {(r["pd"], r["maturity"]): r["maturity_factor"] for r in tables["maturity"]}
    assert [factors[pd, 10] for pd in (0.001, 0.01, 0.1)] == pytest.approx(
        [4.5, 2.6, 1.6], abs=0.05
    )
    at_default = [r for r in tables["sensitivity"] if (r["varied"], r["pd"]) == ("lgd", 1)]
    assert [(r["var"], r["k"]) for r in at_default] == [(r["value"], 0) for r in at_default] != []

    spanish = {"Accept-Language": "es"}
    page = bank.browser().get("/calculator/?pd=2,0&lgd=35%25&maturity=1", headers=spanish)
    assert "5,959%" in page.text
    assert "5.959%" in riskportal("explore", "--set=pd=0.02", "--set=lgd=0.35", "--set=maturity=1")
    assert codes(api.get("/api/v1/calculator/?pd=2")) == (400, ["invalid_parameter"])
    assert "from 0% to 100%" in bank.browser().get("/calculator/?pd=101").text


def test_segments_sit_on_the_curves_at_their_weighted_means(bank):
    book = (
        "id,asset_class,segment,exposure,pd,lgd,maturity\n"
        "a,corporate,Farms,300,0.01,0.30,1\nb,corporate,Farms,100,0.05,0.50,1\n"
        "c,corporate,Farms,900,1,0.50,1\nd,corporate,Shops,100,0.06,0.3173,1\n"
        "e,other_retail,,50,0.01,0.45,\n"
    )
    run = bank.run(snapshot=bank.snapshot(book))
    work_off()
    farms, shops, retail = fresh(run).result.tables["segments"]
    assert [farms[key] for key in ("loans", "average_pd", "average_lgd")] == pytest.approx(
        [2, 0.02, 0.35]
    )
    assert (shops["k"], retail["segment"]) == (pytest.approx(0.08, abs=1e-5), None)
    assert (farms["average_maturity"], retail["average_maturity"]) == (1, None)
    assert '["Shops", 0.06, 0.3173]' in bank.browser().get(f"/runs/{run.pk}/").text
