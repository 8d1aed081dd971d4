"""The board's report and its annex, through the mail, the portal and the API."""

import base64
import datetime
import io

import pytest
from django.core import mail
from django.core.files.uploadedfile import SimpleUploadedFile
from PIL import Image

from riskportal.accounts.logos import as_png, image_of, logo_of, set_logo
from riskportal.accounts.models import Logo
from riskportal.analyses.core.findings import finding, money
from riskportal.common.problems import Refusal
from riskportal.month_end import other_sources
from riskportal.month_end.contents import Contents
from riskportal.operations.stored_files import cited_files
from riskportal.returns.calendar import Obligation
from riskportal.workflows import return_findings
from tests.images import image
from tests.service.bank import codes
from tests.service.lender import BOOKS, HEAD, PLAN, approved, close, define, furnish
from tests.service.wording.code_names import text_of

pytestmark = pytest.mark.usefixtures("blank_pdfs")
FIRST, FEBRUARY, MARCH = BOOKS
LOGO = "/api/v1/institution/logo/"


def words(content):
    return " ".join(text_of(content if isinstance(content, str) else content.decode()).split())


def test_every_door_gives_the_same_findings_and_approval_repeats_the_draft(bank, api, monkeypatch):
    due = [Obligation("5", "Anexo 5", FEBRUARY, datetime.date(2025, 3, 15), [], MARCH)]
    monkeypatch.setattr(return_findings, "obligations", lambda institution, today: due)
    set_logo(actor=bank.operator, content=image("red"))
    furnish(bank)
    march = bank.snapshot(BOOKS[MARCH] + "E,oops,0,Consumo\n", MARCH, skip_bad_rows=True)
    draft = close(bank, march, **PLAN)
    due.clear()
    set_logo(actor=bank.operator, content=image("blue"))
    month_end = approved(bank, draft)

    findings = api.get(f"/api/v1/month-ends/{month_end.pk}/").json()["findings"]
    first = {key: findings[0][key] for key in ("place", "code", "gravity", "amount", "currency")}
    assert list(first.values()) == [1, "limit_red", "critical", pytest.approx(500), "PEN"]
    assert {"return_overdue", "provisions_short"} <= {each["code"] for each in findings}
    [sent] = (each for each in mail.outbox if each.to == ["supervisor@outside.example"])
    assert sent.subject.startswith("In breach: PAR30 and a return's deadline. Committee report")
    board, annex = (each.content for each in sent.attachments)
    page = bank.browser().get(f"/month-ends/{month_end.pk}/").text
    leading = [f for place in Contents(month_end, month_end.edition).ranking.leading for f in place]
    assert [f.message for f in leading] == [f["message"] for f in findings if f["place"]]
    places = [words(board).index(" ".join(f.beside_stake.split())) for f in leading]
    assert places == sorted(places)
    assert "PEN 500 Over the limit" in words(board)
    for text in " ".join(sent.body.split()), *map(words, (sent.alternatives[0][0], page)):
        places = [text.index(" ".join(f["message"].split())) for f in findings if f["place"]]
        assert places == sorted(places)

    assert base64.b64encode(as_png(image("red"))) in board
    assert "Rows of the file that were excluded, and are in no figure: 1." in words(board)
    assert ("Method and assumptions" in words(board), "Method and" in words(annex)) == (False, True)
    assert "Forecast: Forecast" not in words(annex).replace(", 31 March 2025", "")
    report = month_end.report
    assert bank.browser().get(f"/reports/{report.pk}/annex.pdf").content == annex
    assert {report.annex_path, *(e.image_path for e in Logo.objects.all())} <= cited_files().keys()


def test_the_findings_count_in_the_unit_of_the_tables(bank, monkeypatch):
    def drift(portfolio, as_of):
        yield finding("drift", "Drifted by %(sum)s.", sum=money(1_200_000, "PEN"))

    monkeypatch.setattr(other_sources.early_warnings, "findings_at", drift)  # worded when frozen
    furnish(bank)
    march = bank.snapshot(HEAD + "A,30000000,0,Consumo\nB,20000000,40,Consumo\n", MARCH)
    close(bank, march, **PLAN)
    sent = mail.outbox[-1]
    for text in words(sent.attachments[0].content), " ".join(sent.body.split()):
        # 20 million are late, where 10% of 50 million may be.
        assert "PEN 15,000 thousand" in text
        assert "Drifted by PEN 1,200 thousand." in text
        assert "million" not in text


def test_a_sound_book_says_so_and_an_unconfirmed_table_reaches_the_board(bank):
    furnish(bank)
    define(bank, "provision_table", "SBS", confirmed=False)
    snapshot = bank.snapshot(HEAD + "A,1000,0,Consumo\n", datetime.date(2023, 1, 31))
    month_end = close(bank, snapshot, provision_table="SBS", booked=50, max_par30=0.1)
    sent = mail.outbox[-1]
    board = words(sent.attachments[0].content)
    assert sent.subject.startswith("Committee report")
    assert "This month-end found nothing of concern, subject to" in board
    assert "It did not measure: Net write-offs" in board
    assert "has not been confirmed" in Contents(month_end, month_end.edition).cautions.printed[0]


def test_the_logo_through_the_api_and_the_command(bank, riskportal, tmp_path):
    api, upload = bank.api("administrator"), SimpleUploadedFile("logo.png", b"<svg/>")
    assert codes(api.put(LOGO, {"logo": upload}, format="multipart")) == (400, ["not_an_image"])
    assert api.get(LOGO).status_code == 404
    for _again in range(2):
        upload = SimpleUploadedFile("a.jpg", image(size=(3000, 500), kind="JPEG", comment="SECRET"))
        assert api.put(LOGO, {"logo": upload}, format="multipart").status_code == 204
    stored = api.get(LOGO).content
    read = Image.open(io.BytesIO(stored))
    assert (read.format, read.size, b"SECRET" in stored) == ("PNG", (900, 150), False)
    assert Logo.objects.count() == 1
    assert (api.delete(LOGO).status_code, logo_of(bank.institution)) == (204, None)
    (path := tmp_path / "logo.png").write_bytes(image())
    assert "Logo Yes" in " ".join(riskportal("institution", "Banco Uno", "--logo", path).split())
    assert image_of(logo_of(bank.institution)) == as_png(image())
    bank.browser("administrator").post("/institution/logo/", {"remove": "1"})
    assert logo_of(bank.institution) is None


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (lambda: b"", "not_an_image"),
        (lambda: image(kind="GIF"), "not_an_image"),
        (lambda: image(size=(300, 300))[:200], "not_an_image"),
        (lambda: image() + bytes(5 * 2**20), "too_large"),
    ],
)
def test_what_is_no_logo_is_refused(content, code, monkeypatch):
    monkeypatch.setattr("PIL.ImageFile.LOAD_TRUNCATED_IMAGES", True)  # as WeasyPrint leaves it
    with pytest.raises(Refusal) as refused:
        as_png(content())
    assert refused.value.problems[0].code == code
