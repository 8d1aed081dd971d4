"""One run over several portfolios. The weights are Annex 5's at a PD of 1% and an LGD of 45%."""

import datetime
import hashlib

import pytest
from django.db import IntegrityError, transaction
from pytest_django.asserts import assertInHTML

from riskportal.accounts.services import withdraw_role
from riskportal.common.problems import Refusal
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from tests.pdfs import pages_of
from tests.service.bank import Bank, codes, fresh, work_off
from tests.service.capital import HOMES, form_values, second_snapshot

CORPORATE, MORTGAGE = 0.9232, 0.5640
SIMULATION = {"method": "simulation", "seed": 1, "scenarios": 20_000}
FIRMS = (
    "id,asset_class,exposure,pd,lgd,maturity,branch\n"
    "a,corporate,1000,0.01,0.45,2.5,Lima\nb,corporate,0,0.0001,0.45,2.5,Cusco\n"
)


def submit(api, snapshots, model="capital", **parameters):
    given = {"model": model, "snapshots": [each.pk for each in snapshots], "report": False}
    return api.post("/api/v1/runs/", given | {"parameters": parameters})


def test_each_portfolio_keeps_its_class_currency_hash_and_rows(bank, api):
    firms = bank.snapshot(FIRMS, keep=("branch",))
    homes = second_snapshot(bank, HOMES + "h3,oops,0.01,0.45\n", skip_bad_rows=True, currency="USD")
    assert codes(submit(api, [firms, homes])) == (400, ["mixed_currencies"])
    run = submit(api, [firms, homes], currency="PEN", exchange_rates="USD=4").json()
    assert (run["snapshot"], run["snapshots"]) == (None, [str(homes.pk), str(firms.pk)])
    # What happens to a portfolio afterwards is nothing to the run.
    save_portfolio(actor=bank.analyst, portfolio=homes.portfolio, name="Z", asset_class="qrre")
    work_off()

    result = api.get(f"/api/v1/runs/{run['id']}/result/").json()
    by_portfolio = {row["portfolio"]: row["rwa"] for row in result["tables"]["by_portfolio"]}
    assert by_portfolio == pytest.approx(
        {"Homes": 8000 * MORTGAGE, "Micro": 1000 * CORPORATE}, 1e-4
    )
    read = result["inputs"]["positions"]
    assert (read["rows_in"], read["rows_used"], read["rows_rejected"]) == (5, 4, 1)
    assert read["portfolios"][1]["hash"] == hashlib.sha256(FIRMS.encode()).hexdigest()
    [floored] = [each for each in result["warnings"] if each["code"] == "pd_floored"]
    assert (floored["rows"], floored["portfolios"]) == ([3, 3], ["Homes", "Micro"])
    assert floored["message"].endswith("Rows 3 (Homes) and 3 (Micro).")
    assert result["warnings"][0]["message"].startswith("Homes: ")
    workings = Run.objects.get().load_workings().fillna({"kept:branch": ""})
    assert workings[["portfolio", "row", "id", "kept:branch"]].values.tolist() == [
        ["Homes", 2, "h1", ""],
        ["Homes", 3, "h2", ""],
        ["Micro", 2, "a", "Lima"],
        ["Micro", 3, "b", "Cusco"],
    ]
    assert api.get("/api/v1/runs/", {"includes_snapshot": homes.pk}).json()["count"] == 1
    assert api.get("/api/v1/runs/", {"portfolio": bank.portfolio.pk}).json()["count"] == 0
    with pytest.raises(IntegrityError), transaction.atomic():
        Run.objects.update(parts=None)


def test_the_order_of_the_snapshots_changes_no_simulated_figure(bank):
    both = [bank.snapshot(FIRMS), second_snapshot(bank)]
    runs = [bank.run("loss", each, **SIMULATION) for each in (both, both[::-1])]
    work_off()
    one, other = (fresh(run).result.to_json() for run in runs)
    assert one == other
    assert one["summary"]["exposure"] == 3000


def test_what_would_count_twice_or_mix_dates_is_refused(bank, api):
    firms = bank.snapshot(FIRMS)
    later = second_snapshot(bank, as_of=datetime.date(2025, 4, 30))
    for other, code in [
        (bank.snapshot(FIRMS + "c,bank,1,0.01,0.45,1,Ica\n"), "repeated_portfolio"),
        (later, "different_dates"),
        (second_snapshot(bank, FIRMS, name="Copy"), "same_file"),
        (Bank("Banco Dos").snapshot(), "does_not_exist"),
    ]:
        assert codes(submit(api, [firms, other])) == (400, [code])


def test_a_column_that_one_portfolio_lacks_is_named_with_its_rows(bank, api):
    homes = second_snapshot(bank, "id,exposure,lgd\na,2000,0.45\n")
    [error] = submit(api, [bank.snapshot(FIRMS), homes]).json()["errors"]
    assert (error["field"], error["rows"], error["portfolios"]) == ("pd", [2], ["Homes"])


def test_its_pages_say_whose_each_row_is(bank):
    run = bank.run(snapshot=[bank.snapshot(FIRMS), second_snapshot(bank)])
    work_off()
    browser = bank.browser()
    assertInHTML("<small>Homes</small>", browser.get(f"/runs/{run.pk}/loans/1/").text)
    [gaps] = [each for each in ResultView(fresh(run).result).tables if "lack" in each.title]
    assert ["Homes", "2, 3"] in [row[-2:] for row in gaps.rows]


def test_an_identifier_in_two_portfolios_is_pointed_out(bank):
    run = bank.run(snapshot=[bank.snapshot(FIRMS), second_snapshot(bank, HOMES.replace("h2", "a"))])
    work_off()
    [shared] = [w for w in fresh(run).result.warnings if w.code == "id_in_several_portfolios"]
    assert (shared.rows, shared.portfolios) == ((3, 2), ("Homes", "Micro"))


@pytest.mark.needs_pango
def test_from_the_portal_to_a_report_for_those_who_may_see_both(bank, api):
    recipients = [{"email": "risk@bank.example"}, {"email": "homes@bank.example"}]
    firms, homes = bank.snapshot(FIRMS), second_snapshot(bank, recipients=recipients)
    browser = bank.browser()
    assert [each for each, _ in browser.get("/runs/together/").context["choices"]] == [homes, firms]
    url = f"/runs/new/?snapshot={firms.pk}&snapshot={homes.pk}&model=capital"
    browser.post(url, form_values(browser.get(url)))
    work_off()
    run = Run.objects.get()
    report = run.reports.get()
    assert [mail.recipient for mail in report.mails] == [bank.analyst.email, "risk@bank.example"]
    text = " ".join(pages_of(api.get(f"/api/v1/reports/{report.pk}/pdf/").content))
    for words in "Homes + Micro", "Reconciliation: Homes", firms.source_hash, homes.source_hash:
        assert words in text
    for page in "/runs/", "/reports/", f"/runs/?portfolio={homes.portfolio_id}":
        assert "Homes + Micro" in browser.get(page).text
    # Its figures are not those of either portfolio.
    assert [card["runs"] for card in browser.get("/").context["cards"]] == [[], []]
    with pytest.raises(Refusal, match="same snapshots"):
        request_report(actor=bank.analyst, runs=[run, bank.run("loss", firms)])


def test_its_report_is_not_mailed_to_an_author_who_has_left_meanwhile(bank, api, blank_pdfs):
    both = [bank.snapshot(FIRMS), second_snapshot(bank)]
    submit(api, both)
    work_off()
    report = request_report(actor=bank.analyst, runs=[Run.objects.get()])
    withdraw_role(actor=bank.operator, membership=bank.analyst.user.memberships.get())
    work_off()
    assert fresh(report).issued_at
    assert bank.analyst.email not in [mail.recipient for mail in report.mails]
