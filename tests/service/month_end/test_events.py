"""Write-offs and rescheduling are named beside the key figures that they flatter."""

import pytest
from django.core import mail
from django.urls import reverse

from riskportal.month_end.contents import Contents
from tests.service.lender import BOOKS, PLAN, close, furnish

_FIRST, FEBRUARY, MARCH = BOOKS
pytestmark = pytest.mark.usefixtures("blank_pdfs")
HEAD = "id,saldo,días de mora,producto,reprogramado,saldo castigado\nK,9000,0,Consumo,0,0\n"


def test_the_report_the_mail_and_the_page_say_that_they_are_no_improvement(bank, client):
    furnish(bank)
    bank.snapshot(HEAD + "A,100000,180,Consumo,0,0\nB,30000,100,Consumo,0,0\n", FEBRUARY)
    march = bank.snapshot(HEAD + "A,0,210,Consumo,0,100000\nB,30000,0,Consumo,1,0\n", MARCH)
    month_end = close(bank, march, **PLAN)
    client.force_login(bank.analyst.user)
    page = client.get(reverse("month-end", args=[month_end.pk])).content.decode()
    sent = mail.outbox[-1]
    board, annex = (sent.attachments[at].content.decode() for at in (0, -1))
    for text in board, annex, sent.body, sent.alternatives[0][0], page:
        words = " ".join(text.split())
        amount = "100,000" if text in (annex, page) else "PEN 100,000"
        assert f"Write-offs of {amount}" in words
        assert "a loss taken, and no improvement" in words
        assert "Loans rescheduled in the period: 1." in words
    assert "until a second person approves it" in board


def test_a_month_with_neither_says_nothing_nor_does_one_stored_without_their_figures(bank):
    month_end = close(bank, furnish(bank)[-1])
    assert Contents(month_end, month_end.edition).events == ""
    old = Contents(month_end, month_end.edition)
    [view] = [each for each in old.document.sections if each.result.model == "movement"]
    for key in [each for each in view.summary if each.startswith(("written_off", "rescheduled"))]:
        del view.summary[key]
    assert old.events == ""
