import hashlib
import io

import pytest
from django.db import IntegrityError, transaction
from pypdf import PdfReader

from riskportal.common.problems import Refusal
from riskportal.jobs import runner
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.models import Report, with_state
from riskportal.reports.services import request_report
from riskportal.runs.services import cancel_run
from tests.pdfs import pages_of
from tests.service.bank import fresh, work_off

pytestmark = pytest.mark.needs_pango


def issue(bank, *runs, **options):
    report = request_report(actor=bank.analyst, runs=runs, **options)
    work_off()
    return bank.api().get(f"/api/v1/reports/{report.pk}/pdf/").content


@pytest.mark.parametrize(
    ("language", "first_page", "numbering"),
    [
        ("en", ["31 March 2025", "172,500.00", "4,580.93", "8,398.84", "VaR 99.9%"], "Page 1 of"),
        ("es", ["31 de marzo de 2025", "172.500,00", "8.398,84", "ES 99,9%"], "Página 1 de"),
    ],
)
def test_the_committee_report(bank, mailoutbox, language, first_page, numbering):
    capital = bank.run(regime="basel2", scaling=1)
    loss = bank.run("loss", capital.snapshot, method="simulation", seed=4711)
    pdf = issue(bank, capital, loss, language=language)
    pages = pages_of(pdf)
    for text in "Banco Uno", "Micro", "PEN", f"{numbering} {len(pages)}", *first_page:
        assert text in pages[0]
    assert capital.snapshot.source_hash in pages[-1]
    assert "4711" in pages[-1]
    (mail,) = mailoutbox
    assert mail.to == ["risk@bank.example"]  # and not the outside recipient
    assert mail.attachments[0].content == pdf
    assert first_page[0] in mail.subject
    assert first_page[1] in mail.body


@pytest.mark.parametrize("sections", [2, 3, 6])
def test_the_summary_keeps_to_one_page_at_its_fullest(bank, sections):
    save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, name="Ww " * 40, description="W " * 500
    )
    book = "id,exposure,pd,lgd\nA,9e13,0,0.1\nB,8e13,1,0.5\nC,-1,0.1,0.5\nD,7e13,0.05,0.5\n"
    snapshot = fresh(bank.snapshot(book, skip_bad_rows=True))
    models = ["capital", *["loss"] * (sections - 1)]
    runs = [bank.run(model, snapshot, asset_class="corporate") for model in models]
    pages = pages_of(issue(bank, *runs, language="es"))
    assert "Por clase" not in pages[0]
    assert "Por clase" in pages[1]


def test_excluded_rows_and_floors_are_in_the_report(bank):
    book = "id,exposure,pd,lgd\nA,100,0,0.5\nB,-30,0.1,0.5\n"
    run = bank.run(snapshot=bank.snapshot(book, skip_bad_rows=True), asset_class="qrre")
    pages = pages_of(issue(bank, run))
    assert "1 row of the file was excluded" in pages[0]
    for text in "PEN -30.00", "Row 3", "regulatory floor (0.1%). Row 2", "Approved by":
        assert text in pages[-1]


def test_a_report_on_a_corrected_snapshot_says_so(bank, mailoutbox):
    run = bank.run()
    bank.snapshot()
    texts = (
        pages_of(issue(bank, run))[0],
        mailoutbox[0].body,
        bank.browser().get(f"/runs/{run.pk}/").text,
    )
    assert all("has a later version" in text for text in texts)


def test_users_text_stays_text(bank, mailoutbox):
    name = '<a href="x">B&B</a></style>'
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, name=name)
    pdf = issue(bank, bank.run(snapshot=fresh(bank.snapshot())))
    assert name in pages_of(pdf)[0]
    assert not PdfReader(io.BytesIO(pdf)).attachments
    assert name in mailoutbox[0].subject
    assert name not in mailoutbox[0].alternatives[0].content
    assert name not in bank.browser().get("/").text


def test_an_issued_report_never_changes(bank, api):
    pdf = issue(bank, bank.run())
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, name="Renamed")
    report = Report.objects.get()
    runner.work(report.job_id)
    assert api.get(f"/api/v1/reports/{report.pk}/pdf/").content == pdf
    assert report.pdf_hash == hashlib.sha256(pdf).hexdigest()
    with pytest.raises(IntegrityError), transaction.atomic():
        Report.objects.update(pdf_hash="")


def test_a_report_on_a_finished_run_can_be_kept_from_the_mail(bank, mailoutbox):
    run = bank.run()
    work_off()
    assert issue(bank, fresh(run), send=False).startswith(b"%PDF")
    assert mailoutbox == []


def test_a_cancelled_run_fails_its_report_and_nothing_is_mailed(bank, mailoutbox):
    first = bank.run()
    second = bank.run("loss", first.snapshot)
    request_report(actor=bank.analyst, runs=[first, second])
    assert with_state(Report.objects.all()).get().status == "waiting"
    cancel_run(actor=bank.analyst, run=second)
    work_off()
    report = with_state(Report.objects.all()).get()
    assert (report.status, report.errors[0].code, mailoutbox) == ("failed", "run_stopped", [])


def test_one_report_does_not_mix_snapshots_or_currencies(bank):
    run = bank.run()
    in_dollars = bank.run(snapshot=run.snapshot, currency="USD", exchange_rates={"PEN": 0.27})
    stricter = bank.run(snapshot=run.snapshot, default_days=30)
    for runs, words in [
        ([], "all of the same snapshots"),
        ([run, bank.run()], "all of the same snapshots"),
        ([run, in_dollars], "currency differs"),
        ([run, stricter], "default_days differs"),
    ]:
        with pytest.raises(Refusal, match=words):
            request_report(actor=bank.analyst, runs=runs)
