import datetime
import io

import pytest
from django.core import mail
from django.db import IntegrityError, transaction
from python_calamine import CalamineWorkbook

from riskportal.infra import storage
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import Job
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.services import advance_all
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.models import Run
from tests.analysing import by
from tests.pdfs import pages_of
from tests.service.bank import PASSWORD, codes, work_off
from tests.service.capital import own_funds
from tests.service.lender import BOOKS, HEAD, PDS, PLAN, approved, close, define, furnish
from tests.service.unprinted import skip_committee_pdfs

INSIDE, OUTSIDE = "risk@bank.example", "supervisor@outside.example"


@pytest.fixture
def snapshots(bank):
    return furnish(bank)


@pytest.fixture
def no_pdf(monkeypatch):
    """For tests of what happens around a report, which need not wait for its pages."""
    skip_committee_pdfs(monkeypatch)


def shown(api, month_end):
    return api.get(f"/api/v1/month-ends/{month_end.pk}/").json()


@pytest.mark.needs_pango
def test_from_one_request_to_an_approved_report_in_the_mail(bank, api, snapshots):
    own_funds(bank, snapshots[-1:], cet1=500, operational_rwa=1250)
    given = {"snapshot": snapshots[-1].pk, "parameters": PLAN}
    started = api.post("/api/v1/month-ends/", given)
    assert (started.status_code, started.json()["status"]) == (202, "computing")
    url, comment = started["Location"], "Arrears <b>rose</b>.\n=1+1"
    assert api.post(f"{url}/comments", {"summary": comment}).status_code == 200
    work_off()

    draft = api.get(url).json()
    figures = {
        each["key"]: (each["now"], each["last_month"], each["last_year"], each["status"])
        for each in draft["figures"]
    }
    assert figures["par30"] == (0.2, 0, 0, "breached")
    assert figures["required"] == (290, 80, 20, None)
    assert figures["expected_loss"] == pytest.approx((340, 130, 20, None))
    assert figures["total_ratio"] == (0.1, None, None, "within")
    assert set(draft["runs"]["now"]) >= {"movement", "stress", "transitions", "backtest"}
    [sent] = mail.outbox
    assert (sent.to, sent.subject.endswith("(Draft, version 1)")) == ([INSIDE], True)
    assert all("Draft" in page for page in pages_of(sent.attachments[0].content))

    assert api.post(f"{url}/approve", {"report": draft["report"]}).status_code == 403
    final = bank.api("approver").post(f"{url}/approve", {"report": draft["report"]}).json()
    work_off()
    assert sorted(each.to[0] for each in mail.outbox[1:]) == [INSIDE, OUTSIDE]
    [inside] = (each for each in mail.outbox[1:] if each.to == [INSIDE])
    pdf, workbook, annex = (each.content for each in inside.attachments)
    assert pdf == api.get(f"/api/v1/reports/{final['report']}/pdf").content
    assert workbook == api.get(f"/api/v1/reports/{final['report']}/xlsx").content
    assert annex == api.get(f"/api/v1/reports/{final['report']}/annex").content
    pages, technical = pages_of(pdf), pages_of(annex)
    assert ("Draft" in " ".join([*pages, *technical]), len(pages) <= 4) == (False, True)
    for words in "Limit breached. PAR30: 20.00%", "<b>rose</b>":
        assert words in pages[0]
    assert "approver@banco-uno.example" in pages[-1]
    for words in "20.00%", "Breached", "Own (v1)", "approver@banco-uno.example":
        assert words in technical[0]
    rows = CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_index(0).to_python()
    cells = {row[0]: row[1:] for row in rows}
    assert (cells["PAR30"], cells["Summary"][0]) == ([0.2, 0, 0, 0.1, "Breached"], comment)


@pytest.mark.usefixtures("no_pdf")
class TestApproval:
    def test_whoever_ran_it_or_commented_cannot_approve_it(self, bank, snapshots):
        month_end = close(bank, snapshots[0], "approver")
        url = f"/api/v1/month-ends/{month_end.pk}"
        bank.api("administrator").post(f"{url}/comments/", {"summary": "Mine"})
        work_off()
        for role in "approver", "administrator":
            refused = bank.api(role).post(f"{url}/approve/", {"report": month_end.report.pk})
            assert codes(refused) == (403, ["second_person"])
        assert OUTSIDE not in [each.to[0] for each in mail.outbox]

    def test_only_the_draft_that_was_read_is_approved(self, bank, api, snapshots):
        month_end = close(bank, snapshots[0])
        url, read = f"/api/v1/month-ends/{month_end.pk}", {"report": month_end.report.pk}
        api.post(f"{url}/comments/", {"summary": "Later"})
        assert codes(bank.api("approver").post(f"{url}/approve/", read)) == (409, ["not_issued"])
        work_off()
        assert codes(bank.api("approver").post(f"{url}/approve/", read)) == (409, ["draft_changed"])

    def test_a_corrected_file_or_an_unconfirmed_table_stops_it(self, bank, snapshots):
        define(bank, "provision_table", "SBS", confirmed=False)
        month_end = close(bank, snapshots[0], **PLAN)
        bank.snapshot(HEAD + "A,5,0,Consumo\n", snapshots[0].as_of)
        url, read = f"/api/v1/month-ends/{month_end.pk}/approve/", {"report": month_end.report.pk}
        refused = bank.api("approver").post(url, read)
        assert codes(refused) == (409, ["superseded", "table_unconfirmed"])

    def test_it_locks_and_a_correction_is_the_next_version(self, bank, api, snapshots):
        first = approved(bank, close(bank, snapshots[0], **PLAN))
        changed = api.post(f"/api/v1/month-ends/{first.pk}/comments/", {"summary": "Too late"})
        assert codes(changed) == (409, ["approved"])
        with pytest.raises(IntegrityError), transaction.atomic():
            MonthEnd.objects.update(comments={"summary": "Too late"})
        again = api.post("/api/v1/month-ends/", {"snapshot": snapshots[0].pk})
        assert codes(again) == (400, ["missing_reason"])
        second = approved(bank, close(bank, snapshots[0], reason="Ledger", booked=300))
        assert (second.version, second.parameters["max_par30"]) == (2, 0.1)
        assert "It corrects an approved report: Ledger" in mail.outbox[-1].body
        assert by("key", shown(api, first)["figures"], "now")["booked"] == 200
        assert api.get(f"/api/v1/reports/{first.report.pk}/pdf").status_code == 200


@pytest.mark.usefixtures("no_pdf")
class TestContents:
    def test_last_month_is_as_it_was_approved_and_the_movement_starts_there(
        self, bank, api, snapshots
    ):
        approved(bank, close(bank, snapshots[1], **PLAN))
        define(bank, "parameter_set", "Own", PDS, lgd=1)
        month_end = close(bank, snapshots[2])
        assert (month_end.parameters["max_par30"], month_end.parameters["booked"]) == (0.1, None)
        loss = by("key", shown(api, month_end)["figures"])["expected_loss"]
        assert (loss["now"], loss["last_month"], loss["last_year"]) == pytest.approx((680, 130, 40))
        movement = Run.objects.get(pk=month_end.cited["now"]["movement"]).result
        causes = {k: v for k, v in by("cause", movement.tables["movement"], "amount").items() if v}
        assert movement.summary["opening"] == pytest.approx(130)
        assert causes == pytest.approx({"model_updates": 130, "new": 60, "left": -40, "pd": 400})

    def test_what_cannot_be_compared_or_checked_is_said(self, bank, api, snapshots):
        bank.snapshot("id,saldo,días de mora,producto\nA,1,0,Agro\n", snapshots[1].as_of)
        body = shown(api, close(bank, snapshots[2], **PLAN, min_capital_ratio=0.1))
        assert [(each["code"], each["field"]) for each in body["notes"]] == [
            ("part_left_out", "provisions"),
            ("part_left_out", "forecast"),  # the file has no rates or terms
        ]
        figures = by("key", body["figures"])
        assert (figures["required"]["last_month"], figures["total_ratio"]["status"]) == (
            None,
            "unknown",
        )

    def test_a_bad_month_in_the_history_costs_only_its_sections(self, bank, api, snapshots):
        bank.snapshot("saldo,días de mora\n1,0\n", datetime.date(2024, 9, 30))
        month_end = close(bank, snapshots[2])
        advance_all()
        work_off()
        body = shown(api, month_end)
        assert body["status"] == "draft"
        left_out = sorted(each["field"] for each in body["notes"])
        assert left_out == ["backtest", "forecast", "transitions"]

    def test_without_an_essential_run_there_is_no_report(self, api, snapshots):
        body = api.post("/api/v1/month-ends/", {"snapshot": snapshots[0].pk}).json()
        ledger.cancel(Run.objects.get(pk=body["runs"]["now"]["loss"]).job)
        work_off()
        body = api.get(f"/api/v1/month-ends/{body['id']}").json()
        assert (body["status"], body["report"], mail.outbox) == ("failed", None, [])

    def test_own_funds_behind_two_portfolios_give_the_ratio_of_both(self, bank, api, snapshots):
        bank.portfolio = save_portfolio(
            actor=bank.analyst, name="Homes", currency="PEN", asset_class="other_retail"
        )
        both = [snapshots[0], bank.snapshot("saldo\n6000\n", snapshots[0].as_of)]
        own_funds(bank, both, cet1=900)
        figures = by("key", shown(api, close(bank, snapshots[0]))["figures"], "now")
        assert (figures["rwa"], figures["total_ratio"]) == (1500, 900 / 6000)


def test_a_file_with_no_pds_and_no_set_is_refused_at_once(bank, api):
    snapshot = bank.snapshot(BOOKS[min(BOOKS)])
    given = {"snapshot": snapshot.pk, "parameters": {"asset_class": "other_retail"}}
    refused = api.post("/api/v1/month-ends/", given)
    assert (refused.status_code, MonthEnd.objects.count(), Run.objects.count()) == (400, 0, 0)
    assert "parameter set" in refused.json()["errors"][0]["message"]


@pytest.mark.usefixtures("no_pdf")
@pytest.mark.usefixtures("no_pdf")
def test_the_command_line_does_it_all(bank, riskportal, tmp_path, monkeypatch, capsys):
    furnish(bank)
    (path := tmp_path / "loans-2025-04.csv").write_text(
        HEAD + "A,700,0,Consumo\nB,300,70,Consumo\n"
    )
    assert "2025-04-30, v1" in riskportal("upload", "Banco Uno", "Micro", path)
    who = ("Banco Uno", bank.analyst.email, "Micro")
    monkeypatch.setattr("sys.stdin", io.StringIO(f"wrong\n{PASSWORD}\n" * 2))
    with pytest.raises(SystemExit):
        riskportal("month_end", *who)
    assert ("password" in capsys.readouterr().err, MonthEnd.objects.count()) == (True, 0)
    printed = riskportal("month_end", *who, "--set=max_par30=0.1", "--comment=summary=Fine")
    assert all(words in printed for words in ("Draft, version 1", "30.00%", "Breached"))
    assert printed.index("1. Limits · In breach") < printed.index("Portfolio balance")
    who = ("Banco Uno", bank.actors["approver"].email, "Micro", printed.split()[-1])
    with pytest.raises(SystemExit):
        riskportal("approve", *who)
    assert "password" in capsys.readouterr().err
    assert "Approved, version 1" in riskportal("approve", *who, "--out", tmp_path / "out")
    assert sorted(each.suffix for each in (tmp_path / "out").iterdir()) == [".pdf", ".pdf", ".xlsx"]


@pytest.mark.usefixtures("no_pdf")
class TestAudit:
    def rerun(self, api, run):
        url = api.post("/api/v1/reruns/", {"run": run.pk})["Location"]
        work_off()
        return api.get(url).json()

    def test_every_run_comes_out_again_after_all_its_inputs_have_moved_on(
        self, bank, riskportal, snapshots
    ):
        close(bank, snapshots[2], **PLAN)
        bank.run("estimate", snapshots[2])
        bank.run("loss", snapshots[2], method="simulation", scenarios=2000, confidence=0.9)
        work_off()
        for each in snapshots:
            bank.snapshot(HEAD + "Z,1,0,Consumo\n", each.as_of)
        define(bank, "parameter_set", "Own", [{"pd": 0.9, "lgd": 0.9}])
        define(bank, "provision_table", "SBS", [{"category": "A", "days_from": 0, "rate": 1}])
        runs = [run.reference for run in Run.objects.all()]
        assert riskportal("rerun", "Banco Uno", *runs).count("The figures match") == len(runs) >= 20

    def test_a_figure_that_does_not_come_out_is_named(self, bank, api, snapshots, monkeypatch):
        run = bank.run("capital", snapshots[2], approach="standardised")
        work_off()
        monkeypatch.setattr("riskportal.analyses.capital.totals.MINIMUM_RATIO", 0.09)
        monkeypatch.setattr("riskportal.analyses.capital.workings.MINIMUM_RATIO", 0.09)
        body = self.rerun(api, run)
        differences = by("path", body["comparison"]["differences"])
        assert body["matches"] is False
        assert differences["summary.capital"] == {
            "path": "summary.capital",
            "stored": 300,
            "again": 337.5,
        }
        assert "workings.capital[0]" in differences
        assert "do not match" in bank.browser().get(f"/runs/{run.pk}/").text

    def test_a_damaged_input_is_no_match(self, bank, api, snapshots, settings):
        run = bank.run("movement", snapshots[2])
        runner.work(Job.objects.get(subject_id=run.pk).pk)
        work_off()
        other = storage.fetch(snapshots[0].positions_path, snapshots[0].positions_hash)
        (settings.MEDIA_ROOT / snapshots[1].positions_path).write_bytes(other)
        body = self.rerun(api, run)
        assert (body["matches"], body["errors"][0]["code"]) == (None, "damaged_file")
