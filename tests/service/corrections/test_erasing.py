"""Erasing a withdrawn snapshot: a planted name must be gone from everywhere."""

import datetime
import email
import io
import zipfile
from contextlib import nullcontext
from dataclasses import replace

import pandas as pd
import pytest
from django.core.files.storage import default_storage
from django.db import IntegrityError, connection, transaction
from django.test import Client
from django.urls import get_resolver, reverse
from django.utils import timezone

from riskportal.accounts.models import AuditEvent
from riskportal.accounts.services import set_institution
from riskportal.alerts.models import Alert
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.analyses import ANALYSES
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.jobs import runner
from riskportal.jobs.models import Job
from riskportal.month_end.models import MonthEnd
from riskportal.operations.backup import back_up
from riskportal.operations.erasing import blanking
from riskportal.operations.erasing.services import erase_snapshot, finish_erasures
from riskportal.operations.stored_files import cited_files, damaged_among, every_file
from riskportal.outbox.models import Mail
from riskportal.portfolios.imports import confirm_import, prepare_import, start_import
from riskportal.portfolios.models import Erasure, Import, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.models import Report
from riskportal.reports.services import request_report
from riskportal.runs.models import Rerun, Run
from riskportal.runs.reruns import request_rerun
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.lender import approved, close, furnish
from tests.service.test_permissions import routes

pytestmark = pytest.mark.usefixtures("blank_pdfs")

NAME = "Quispetupac"
FEBRUARY = datetime.date(2025, 2, 28)
NAMED = f"""id,cliente,saldo,días de mora,producto,nota
A,Ana {NAME},1000,0,Consumo,Calle {NAME}
{NAME}-2,Luis {NAME},5000,45,Microempresa,Calle {NAME}
{NAME}-3,Rosa {NAME},2000,0,Consumo,Otra
{NAME}-4,Juan {NAME},debe {NAME},0,Consumo,Otra
{NAME}-5,Eva {NAME},700,0,Consumo,Fuera {NAME}
"""
OPTIONS = {"keep": ["nota"], "exclude": {"nota": [f"Fuera {NAME}"]}, "skip_bad_rows": True}


def decoded(content):
    """All the text of a file, whatever packs it. Reports are HTML here, in place of PDFs."""
    if content.startswith(b"PAR1"):
        frame = pd.read_parquet(io.BytesIO(content))
        return frame.to_csv() + content.decode("latin-1")
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return " ".join(decoded(archive.read(name)) for name in archive.namelist())
    return content.decode("latin-1")


def places_of_the_name(tmp_path):
    """The tables, the folders of stored files, saved mail and a fresh backup that hold it."""
    texts = []
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{table}"')
            texts.append((table, str(cursor.fetchall())))
    for path in every_file():
        with default_storage.open(path) as file:
            texts.append((path.split("/")[1], decoded(file.read())))
    for path in (tmp_path / "mail").glob("*.eml"):
        parts = email.message_from_bytes(path.read_bytes()).walk()
        texts += [("mail", decoded(part.get_payload(decode=True) or b"")) for part in parts]
    assert back_up(tmp_path / "backup.zip").damaged == []
    texts.append(("backup", decoded((tmp_path / "backup.zip").read_bytes())))
    return {place for place, text in texts if NAME.lower() in text.lower()}


def erase(bank, snapshot):
    withdraw(actor=bank.analyst, snapshot=snapshot, reason="It has names")
    return erase_snapshot(actor=bank.actors["administrator"], snapshot=snapshot)


def every_address(rows):
    """Each route that names one of these rows, with whether it is the API's."""
    for name, pattern in routes(get_resolver().url_patterns):
        route = str(pattern.pattern)
        for row in rows.get(route.lstrip("^").split("/")[0], ()) if "pk>" in route else ():
            yield reverse(name, args=[row.pk] + [1] * ("number>" in route)), name.startswith("api:")


@pytest.fixture(autouse=True)
def _as_if_committed(monkeypatch):
    """A test stays in one transaction, so a backup cannot open its own and no commit comes."""
    monkeypatch.setattr(storage, "discard_after_commit", storage.discard)
    monkeypatch.setattr("riskportal.operations.backup._one_moment", nullcontext)


@pytest.fixture
def _saved_mail(settings):
    settings.EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"


@pytest.mark.usefixtures("_saved_mail")
def test_a_planted_name_is_gone_from_everywhere_and_every_route_still_answers(bank, api, tmp_path):
    set_institution(actor=bank.operator, keeps_originals=True)
    bank.analyst.institution.refresh_from_db()
    march = furnish(bank)[-1]
    file = {"portfolio": bank.portfolio, "as_of": FEBRUARY, "file": upload(NAMED)}
    held = prepare_import(actor=bank.analyst, options=ReadOptions(**OPTIONS), **file)
    start_import(actor=bank.analyst, held=held)
    work_off()
    named = confirm_import(actor=bank.analyst, held=held)
    sent = {"portfolio": bank.portfolio.pk, "as_of": FEBRUARY, "file": upload(NAMED)}
    sent |= {"skip_bad_rows": True}
    once = {"format": "multipart", "headers": {"Idempotency-Key": "k"}}
    twin = Snapshot.objects.get(pk=api.post("/api/v1/snapshots/", sent, **once).json()["id"])
    withdraw(actor=bank.analyst, snapshot=twin, reason="Twice")
    runs = [
        bank.run("capital", named),
        bank.run("loss", named, scenarios=20_000),
        bank.run("arrears", named, by="nota"),
        bank.run("movement", march),
    ]
    for run in runs:
        request_report(actor=bank.analyst, runs=[run])
    request_report(actor=bank.analyst, runs=runs[:1], kind="regulatory")
    work_off()
    request_rerun(actor=bank.analyst, run=fresh(runs[0]))
    signed, draft = approved(bank, close(bank, named)), close(bank, march)
    pdf = api.get(f"/api/v1/reports/{signed.report.pk}/pdf/").content
    figures = api.get(f"/api/v1/month-ends/{signed.pk}/").json()["figures"]
    assert places_of_the_name(tmp_path) >= {
        *("portfolios_snapshot", "portfolios_portfolio", "portfolios_import", "runs_run"),
        *("accounts_auditevent", "api_idempotencykey"),
        *("snapshots", "uploads", "workings", "reports", "mail", "backup"),
    }

    warned = {each.code: each.message for each in erase(bank, named)}
    assert warned.keys() == {"same_file_stays", "mapping_changed", "later_runs_erased"}
    assert "31 March 2025" in warned["later_runs_erased"]
    assert fresh(twin).load().rows_in == 5
    erase(bank, twin)
    work_off()

    assert places_of_the_name(tmp_path) == set()
    assert damaged_among(cited_files()) == []
    assert api.get(f"/api/v1/reports/{signed.report.pk}/pdf/").content == pdf
    assert api.get(f"/api/v1/month-ends/{signed.pk}/").json()["figures"] == figures
    event = AuditEvent.objects.get(action="snapshot.erased", subject_id=str(named.pk))
    assert event.after["source_hash"] == fresh(named).source_hash == named.source_hash
    assert fresh(march).load().rows_in == 3
    for url in (
        f"snapshots/{named.pk}/original",
        f"snapshots/{named.pk}/rejected",
        f"runs/{runs[0].pk}/workings",
        f"runs/{runs[0].pk}/loans",
        f"runs/{runs[3].pk}/result",
        f"reports/{draft.report.pk}/pdf",
    ):
        assert codes(api.get(f"/api/v1/{url}/")) == (409, ["erased"]), url
    assert codes(api.post("/api/v1/reruns/", {"run": runs[0].pk})) == (409, ["erased"])

    rows = {
        "portfolios": [bank.portfolio],
        "snapshots": [named],
        "imports": Import.objects.all(),
        "runs": [runs[0], runs[3]],
        "estimates": runs[:1],
        "reruns": Rerun.objects.all(),
        "reports": [signed.report, draft.report, runs[0].reports.first()],
        "month-ends": MonthEnd.objects.all(),
        "mail": [signed.report.mails.first(), draft.report.mails.first()],
    }
    browser: Client = bank.browser("administrator")
    lists = [(f"/{each}", False) for each in ("", "runs/", "reports/", "mail/", "audit/")]
    for url, is_api in [*lists, *every_address(rows)]:
        for method in "get", "post":
            with transaction.atomic():
                assert getattr(api if is_api else browser, method)(url).status_code < 500, url
                transaction.set_rollback(True)
    assert "Its rows were erased" in browser.get(f"/month-ends/{signed.pk}/").content.decode()
    assert approved(bank, close(bank, march)).status == "approved"


def test_only_an_administrator_erases_and_only_what_was_withdrawn(bank, api, riskportal):
    snapshot, administrator = bank.snapshot(), bank.api("administrator")
    url = f"/api/v1/snapshots/{snapshot.pk}/erase/"
    assert codes(administrator.post(url)) == (409, ["not_withdrawn"])
    withdraw(actor=bank.analyst, snapshot=snapshot, reason="Names")
    assert bank.api("approver").post(url).status_code == 403
    browser, page = bank.browser("administrator"), f"/snapshots/{snapshot.pk}/erase/"
    assert browser.post(page, {}).status_code == 200
    words = ("erase_snapshot", "Banco Uno", "Micro", snapshot.as_of)
    with pytest.raises(SystemExit):
        riskportal(*words)
    assert not fresh(snapshot).is_erased

    assert browser.post(page, {"understood": "on"}).status_code == 302
    assert "were erased" in riskportal(*words, "--yes")
    found = administrator.post(url).json()
    assert (found["erased"], found["hash"]) == (True, snapshot.source_hash)
    assert found["withdrawal"]["erased_by"] == bank.actors["administrator"].email
    assert AuditEvent.objects.filter(action="snapshot.erased").count() == 1
    assert list(every_file()) == []
    assert bank.snapshot().load().rows_in == snapshot.rows_in  # the same file loads again


def test_the_database_refuses_changes_again_after_an_erasure_and_after_a_failed_one(
    bank, monkeypatch
):
    run = bank.run()
    request_report(actor=bank.analyst, runs=[run])
    work_off()

    def all_refuse():
        for model in Snapshot, Run, Report, AuditEvent:
            with pytest.raises(IntegrityError), transaction.atomic():
                model.objects.update(created_at=timezone.now())

    with monkeypatch.context() as patch:
        patch.setattr(blanking, "_snapshot", lambda *given: 1 / 0)  # its last step
        with pytest.raises(ZeroDivisionError):
            erase(bank, run.snapshot)
    assert len(fresh(run).load_workings()) == len(fresh(run.snapshot).load().frame)
    assert not Erasure.objects.exists()
    all_refuse()
    erase(bank, run.snapshot)
    all_refuse()


def test_files_that_a_crash_left_are_in_no_backup_and_are_deleted_later(
    bank, monkeypatch, tmp_path
):
    snapshot, sound = bank.snapshot(NAMED, **OPTIONS), bank.snapshot(as_of=FEBRUARY)
    storage.store_frame(f"{bank.institution.pk}/workings", snapshot.load().frame)  # cited by none
    with monkeypatch.context() as patch:
        patch.setattr(storage, "discard", lambda *paths: 1 / 0)
        assert [each.code for each in erase(bank, snapshot)] == ["files_left"]
    assert "not deleted yet" in bank.browser().get(f"/snapshots/{snapshot.pk}/").content.decode()
    assert places_of_the_name(tmp_path) == {"snapshots", "workings"}
    finish_erasures(timezone.now())
    assert places_of_the_name(tmp_path) == {"workings"}  # it might be of work still going on
    finish_erasures(timezone.now() + datetime.timedelta(hours=3))
    assert set(every_file()) == {sound.positions_path, sound.rejected_path}
    assert Erasure.objects.get().sweep_at is None


def test_a_run_in_progress_leaves_nothing(bank, monkeypatch):
    run, capital = bank.run(), ANALYSES["capital"]

    def erased_meanwhile(case):
        findings = capital.compute(case)
        erase(bank, run.snapshot)
        return findings

    monkeypatch.setattr(
        "riskportal.analyses.capital.CAPITAL", replace(capital, compute=erased_meanwhile)
    )
    runner.work(run.job_id)
    assert (fresh(run).job.state, fresh(run).stored_result) == ("cancelled", None)
    assert list(every_file()) == []


@pytest.mark.usefixtures("_saved_mail")
def test_a_name_read_as_an_issuer_leaves_alerts_and_their_mail(bank, tmp_path):
    rows = "".join(f"{n},{name} {NAME},1000,0.5,0.5\n" for n, name in enumerate(("Ana", "O'Hara")))
    snapshot = bank.snapshot("id,issuer,exposure,pd,lgd\n" + rows)
    limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
    save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, each_issuer=True, **limit))
    work_off()
    assert places_of_the_name(tmp_path) >= {"alerts_alert", "outbox_mail", "mail"}
    erase(bank, snapshot)
    work_off()
    assert places_of_the_name(tmp_path) == set()
    assert Alert.objects.exclude(ended_at=None).count() == Alert.objects.count() == 2


def test_clients_numbers_are_masked_in_nothing_but_that_portfolios_alerts(bank):
    def watched(rows, **rule):
        snapshot = bank.snapshot("id,issuer,exposure,pd,lgd\n" + rows)
        limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
        save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **limit, **rule))
        work_off()
        return snapshot

    watched("1,Acme,1000,0.5,0.5\n")
    [mail], event = Mail.objects.all(), AuditEvent.objects.get(action="alert.raised")
    recipients = [{"email": "risk@bank.example"}]
    bank.portfolio = save_portfolio(
        actor=bank.analyst, name="Second", currency="PEN", recipients=recipients
    )
    erase(bank, watched("1,31,1000,0.5,0.5\n2,2025,1000,0.5,0.5\n", each_issuer=True))
    work_off()
    assert (fresh(mail).text, fresh(event).subject) == (mail.text, event.subject)
    assert not Job.objects.filter(state="failed").exists()
    assert not Alert.objects.filter(issuer__in=["31", "2025"]).exists()
