"""The screens, mails and PDFs of a bond portfolio say holdings, and not loans."""

import re

import pytest
from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext

from riskportal.common.holdings import spanish, speaking_of_holdings
from riskportal.infra import storage
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Import, Portfolio
from riskportal.reports.models import Report
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from tests.service.bank import upload, work_off
from tests.service.bond_books import HOLDINGS, MARCH, open_treasury
from tests.service.lender import close
from tests.service.wording.code_names import code_names_in, text_of

# Credit risk, letters of credit and the fields that a preview lists keep their names.
KEPT = re.compile(r"(?i)(riesgo|carta|directo) de crédito|préstamo-valor|modalidad del crédito")
LOANS = re.compile(r"(?i).{0,60}\b(crédito|préstamo)s?\b.{0,60}")


@pytest.mark.usefixtures("blank_pdfs")
def test_from_upload_to_month_end_nothing_speaks_of_loans(bank):
    snapshot = open_treasury(bank)[-1]
    Portfolio.objects.update(language="es")
    snapshot.portfolio.refresh_from_db()
    month_end, browser, pk = close(bank, snapshot), bank.browser(), bank.treasury.pk
    spanish_reader = {"headers": {"Accept-Language": "es"}}
    sent = {"file": upload(HOLDINGS[MARCH] + "B9,Delta,x,,,,,,,\n"), "as_of": "2025-04-30"}
    browser.post(reverse("upload", args=[pk]), sent, **spanish_reader)
    browser.get(reverse("portfolio", args=[pk]))
    runs = {each.model: each for each in Run.objects.filter(snapshot=snapshot)}
    request_report(actor=bank.analyst, runs=[runs["capital"], runs["loss"]], language="es")
    work_off()
    pages = {
        pk: "portfolio upload upload-months month-end-flow",
        snapshot.pk: "snapshot new-run new-month-end before-buying withdraw-snapshot",
        Import.objects.get().pk: "import",
        month_end.pk: "month-end",
        runs["capital"].pk: "run run-again loans regulatory",
        **{run.pk: "run run-again" for name, run in runs.items() if name != "capital"},
    }
    urls = [reverse(name, args=[key]) for key, names in pages.items() for name in names.split()]
    urls += [reverse("loan", args=[runs["capital"].pk, 2])]
    said = {}
    for url in urls:
        page = browser.get(url, **spanish_reader)
        assert page.status_code == 200, url
        said[url] = text_of(page.content.decode().partition("<main")[2])
    for each in Report.objects.all():
        said[each.kind] = text_of(storage.fetch(each.pdf_path, each.pdf_hash).decode())
    said |= {each.subject: text_of(each.html) + each.text for each in Mail.objects.all()}
    assert all(len(text) > 100 for text in said.values())
    wrong = {
        found[0]: place
        for place, text in said.items()
        for found in LOANS.finditer(KEPT.sub("", text))
    }
    assert not wrong, "\n".join(f"{place}: {words}" for words, place in wrong.items())
    assert {name for key in ("committee", urls[0]) for name in code_names_in(said[key])} == set()


def test_each_wording_is_of_a_message_that_exists_and_has_its_values():
    with translation.override("es"):
        catalogue = translation.trans_real.catalog()._catalog
    for message, own in spanish().items():
        usual = catalogue.get(message) or catalogue.get((message, 0))
        assert usual, f"Reword or remove this entry of holdings.json: {message}"
        values = [set(re.findall(r"%\(\w+\)s", str(text))) for text in (usual, own)]
        assert values[0] == values[1], message


def test_english_changes_the_noun_and_no_value():
    text = "One run covers up to %(portfolios)s portfolios and %(loans)s loans."
    with speaking_of_holdings():
        assert gettext(text).endswith("%(loans)s holdings.")
        assert gettext("Upload a loan file") == "Upload a holdings file"
    assert gettext(text) == text
