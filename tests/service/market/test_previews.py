import datetime
import io

import pandas as pd
import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from riskportal.intake.formats.exports import write_xlsx
from riskportal.market.models import Change, Issuer, Upload
from riskportal.workflows.daily import do_what_is_due
from tests.service.bank import codes, upload, work_off
from tests.service.forms.pages import form_in, marked, open_form
from tests.service.market_data import answered, confirmed, issuer, preview, quotes, spreads

HEAD = "issuer,date,tenor,spread_bp\n"
TYPO = HEAD + "Perú,2020-03-02,5,125\nPreu,2020-03-03,5,240\n"
STORED = {("Perú", 1): 119, ("Perú", 2): 120}


@pytest.fixture
def peru(bank):
    return quotes(bank, Perú={1: 119, 2: 120})


def sent(bank, content, page="/market/curves/upload/", **typed):
    return bank.browser().post(page, {"file": upload(content), **typed}, follow=True)


def test_nothing_is_stored_until_a_lookalike_is_answered_and_the_preview_confirmed(bank, peru):
    page = sent(bank, TYPO)
    assert all(each in page.text for each in ("Is “Preu” a new issuer?", "120.00 → <strong>125.00"))
    page = form_in(page).filled(action="load").send()
    assert "Answer the questions first" in page.text
    page = answered(page, same="Perú").filled(action="load").send()
    assert page.context["held"].outline["new_issuers"] == []
    assert (spreads(bank), issuer("Perú").aliases, Change.objects.count()) == (STORED, [], 1)
    form = form_in(page).filled(action="load")
    assert "New rows: 1. Corrected: 1." in form.send().text
    assert spreads(bank) == {("Perú", 1): 119, ("Perú", 2): 125, ("Perú", 3): 240}
    assert Issuer.objects.get().aliases == ["Preu"]
    form.send()
    assert Change.objects.count() == 2


def test_a_name_answered_as_new_is_created_without_a_warning(bank, peru):
    page = confirmed(sent(bank, TYPO))
    assert ("Preu", 3) in spreads(bank)
    assert "similar_issuer" not in [each.code for each in page.context["change"].warnings]


def test_a_value_out_of_scale_needs_its_tick(bank, peru):
    page = sent(bank, HEAD + "Perú,2020-03-03,5,2400\n")
    assert "2,400.00 against 120.00" in page.text
    page = form_in(page).filled(action="load").send()
    assert spreads(bank) == STORED
    confirmed(page)
    assert spreads(bank)["Perú", 3] == 2400


def test_an_option_changes_without_another_upload_and_is_kept(bank, peru):
    page = sent(
        bank, "date,spread\n2020-03-03,1.21\n", constant_issuer="Perú", constant_tenor="0.5"
    )
    assert "What are these numbers?" in page.text
    assert "upfronts in points" not in page.text
    page = form_in(page).filled(contents="spread_bp percent").send()
    assert [(e["tenor"], e["spread_bp"]) for e in page.context["held"].outline["rows"]] == [
        (0.5, 121)
    ]
    confirmed(page)
    assert spreads(bank)["Perú", 3] == 121


def test_a_preview_that_another_load_outdated_is_shown_again(bank, peru):
    page = sent(bank, HEAD + "Perú,2020-03-03,5,121\n")
    quotes(bank, Perú={3: 130})
    page = confirmed(page)
    assert ("changed after this preview" in page.text, spreads(bank)["Perú", 3]) == (True, 130)
    quotes(bank, Chile={3: 60})  # which changes nothing of what it shows
    confirmed(page)
    assert spreads(bank)["Perú", 3] == 121


WIDE = pd.DataFrame({"Fecha": ["2020-03-03", "2020-03-04"], "Perú": [121.5, "12x"], "Chile": 61.25})


@pytest.mark.parametrize(
    "content",
    [
        "Emisor;Fecha;Spread\nPerú;2020-03-04;12x\nPerú;2020-03-03;121,5\nChile;2020-03-04;61,25\n",
        "Daily CDS\n" + WIDE.to_csv(index=False),
        write_xlsx({"CDS": WIDE}),
    ],
    ids=["long", "wide", "workbook"],
)
def test_bad_rows_are_downloaded_corrected_and_loaded(bank, peru, content):
    page = confirmed(sent(bank, content, constant_tenor="5", unit_spread_bp="bp"))
    assert (spreads(bank)["Perú", 3], ("Perú", 4) in spreads(bank)) == (121.5, False)
    held, browser = page.context["upload"], page.client
    book = browser.get(f"/market/uploads/{held.pk}/rejected.xlsx").content
    rows = pd.read_excel(io.BytesIO(book), engine="calamine", dtype=object)
    assert "121" not in rows.to_csv()
    rows.columns = ["" if str(each).startswith("Unnamed") else each for each in rows.columns]
    mended = write_xlsx({"a": rows.map(lambda cell: 122 if cell == "12x" else cell)})
    form = open_form(browser, f"/market/curves/upload/?like={held.pk}")
    confirmed(form.filled(file=("mended.xlsx", mended)).send())
    assert (spreads(bank)["Perú", 4], spreads(bank)["Chile", 4]) == (122, 61.25)


def test_a_discarded_or_forgotten_file_is_deleted(bank, django_capture_on_commit_callbacks):
    first, second = preview(bank, TYPO), preview(bank, TYPO)
    url = f"/market/uploads/{first.pk}/"
    with django_capture_on_commit_callbacks(execute=True):
        asked = open_form(bank.browser(), url, to=url + "cancel/").send()
        marked(asked, "data-confirmation").send()
        do_what_is_due(timezone.now() + datetime.timedelta(days=2))
    assert [Upload.objects.get(pk=e.pk).status for e in (first, second)] == ["cancelled", "expired"]
    assert not any(default_storage.exists(each.path) for each in (first, second))
    assert not Issuer.objects.exists()


def test_a_large_file_is_left_to_a_worker(bank, settings):
    settings.INLINE_IMPORT_BYTES = 10
    page = sent(bank, HEAD + "Perú,2020-03-03,5,121\n")
    assert "Waiting for a worker" in page.text
    work_off()
    page = confirmed(page.client.get(page.redirect_chain[-1][0]))
    assert (page.context["held"].status, spreads(bank)) == ("loading", {})
    work_off()
    assert spreads(bank) == {("Perú", 3): 121}


def test_the_api_offers_the_same_preview(bank, peru):
    api = bank.api()

    def call(method, url, body):
        response = getattr(api, method)(url, body)
        work_off()
        return response

    file = upload(TYPO + "Perú,2020-03-04,5,2500\nPerú,2020-03-05,5,x1\n")
    given = {"table": "quotes", "file": file}
    url = api.post("/api/v1/market-imports", given, format="multipart")["Location"]
    work_off()
    seen = api.get(url).json()
    assert (seen["status"], seen["preview"]["similar_issuers"]) == ("held", {"Preu": ["Perú"]})
    asked = ["similar_issuer", "large_change", "invalid_number", "import_not_ready"]
    assert codes(call("post", f"{url}/confirm", {})) == (409, asked)
    call("patch", url, {"same_as": {"Preu": "Perú"}})
    assert spreads(bank) == STORED
    for _time in range(2):
        agreed = {"accept": ["large_change"], "skip_bad_rows": True}
        assert call("post", f"{url}/confirm", agreed).status_code == 202
    seen = api.get(url).json()
    assert (seen["status"], api.get(f"/api/v1/market-loads/{seen['load']}").json()["new"]) == (
        "loaded",
        2,
    )
    assert spreads(bank) == {
        ("Perú", 1): 119,
        ("Perú", 2): 125,
        ("Perú", 3): 240,
        ("Perú", 4): 2500,
    }


def test_a_wide_file_is_asked_plain_questions(bank, peru):
    page = sent(bank, "Fecha,Perú,Chile\n2020-03-03,12,5\n")
    assert [each.title for each in page.context["form"].questions] == [
        *("What tenor are these figures for?", "What are these numbers?")
    ]
    assert not page.context["faults"]
    page = form_in(page).filled(constant_tenor="2Y", contents="yield percent").send()
    assert "How are these rates compounded?" in page.text
    page = form_in(page).filled(constant_compounding="annual").send()
    (first, _second) = page.context["held"].outline["rows"]
    assert (first["tenor"], first["yield"], first["compounding"]) == (2, 0.12, "annual")
