import datetime
import io
import random
import re

import pandas as pd
import pytest
from django.forms import ValidationError
from django.utils import timezone, translation

from riskportal.accounts.models import AuditEvent
from riskportal.common import formats
from riskportal.common.wording import Place, read_in
from riskportal.intake import MAX_BYTES
from riskportal.intake.formats.exports import write_xlsx
from riskportal.jobs import runner
from riskportal.portfolios import previewing
from riskportal.portfolios.imports import cancel_import
from riskportal.portfolios.models import Import, Snapshot
from riskportal.reports.services import request_report
from riskportal.web.forms.ledger import Amount
from riskportal.workflows.daily import do_what_is_due
from tests.data import MICROFINANCE
from tests.pdfs import pages_of
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.forms.pages import form_in
from tests.service.importing import Preview, hold
from tests.service.market_data import confirmed

IMPORTS = "/api/v1/imports/"
ONE_BAD = "id,exposure,pd,lgd,Agencia\nA,100,0.01,0.5,Sur\nB,37,x,0.5,Sur\nC,200,0.02,0.5,Norte\n"


@pytest.fixture
def stored(settings, monkeypatch):
    """The folders of the stored files. A test's transaction never commits, so nothing waits."""
    monkeypatch.setattr("riskportal.infra.storage.transaction.on_commit", _at_once_if_robust)
    return lambda: sorted(f.parent.name for f in settings.MEDIA_ROOT.rglob("*") if f.is_file())


def _at_once_if_robust(call, robust=False):
    if robust:
        call()


def send(api, bank, content=None, route=IMPORTS, **body):
    body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(content), **body}
    return api.post(route, body, format="multipart")


def polled(api, response):
    assert response.status_code == 202, response.json()
    work_off()
    return api.get(response["Location"]).json()


def test_a_clean_file_needs_one_button_and_its_upload_is_deleted(bank, stored):
    preview = Preview(bank, None)
    assert ("172,500.00" in preview.page.text, preview.form.questions) == (True, [])
    assert not Snapshot.objects.exists()
    preview.press("load")
    assert (Snapshot.objects.get().rows_used, stored()) == (50, ["snapshots"] * 2)
    assert preview.held.outline == {}


@pytest.mark.parametrize(
    ("content", "name", "answer", "column", "value"),
    [
        ("id;saldo\nA;1.000\n", "decimal", ",", "exposure", 1000),
        ("id,saldo,pd\nA,1,0.5\nB,1,0.7\nC,1,2\n", "unit_pd", "percent", "pd", 0.005),
        ("id,saldo,ead\nA,1,2\n", "map_exposure", "ead", "exposure", 2),
        ("id,deuda\nA,3\n", "map_exposure", "deuda", "exposure", 3),
        (
            *("id,saldo,vencimiento\nA,1,03/04/2030\n", "date_order", "mdy"),
            *("maturity_date", pd.Timestamp("2030-03-04")),
        ),
        (
            write_xlsx({name: pd.DataFrame({"saldo": [len(name)]}) for name in ("a", "bb")}),
            *("sheet", "bb", "exposure", 2),
        ),
    ],
    ids=["decimal", "unit", "two columns", "no column", "date order", "sheet"],
)
def test_a_question_is_asked_once_and_remembered(bank, content, name, answer, column, value):
    preview = Preview(bank, content)
    assert preview.form.asked == [name]
    assert preview.press("load").held.status == "held"
    preview.press("answer", **{name: answer}).press("load")
    Preview(bank, content).agree()
    assert [(s.used_mapping, s.load().frame[column][0]) for s in Snapshot.objects.all()] == [
        (True, value),
        (False, value),
    ]


def test_bad_rows_hold_it_until_their_exclusion_is_accepted(bank):
    preview = Preview(bank, ONE_BAD)
    workbook = pd.read_excel(
        io.BytesIO(preview.browser.get(f"{preview.url}rejected.xlsx").content), engine="calamine"
    )
    assert workbook.iloc[:, 0].tolist() == [3]
    assert preview.press("load").held.status == "held"
    assert preview.press("skip").held.snapshot.rows_rejected == 1
    assert Preview(bank, ONE_BAD).held.status == "held"


@pytest.mark.parametrize("language", ["es", "en"])
@pytest.mark.parametrize("amount", ["1.000,50", "1,000.50"])
def test_typed_rates_are_percent_whatever_the_file_and_the_language(bank, language, amount):
    content = f"id;saldo;Nota\nA;{amount};x\nB;2;y\nC;3;z\n"
    mark = amount[-3]
    preview = Preview(bank, content, language)
    preview.press("map", map_pd="Nota", constant_lgd="0,5", decimal=mark)
    typed = {preview.named("value_pd", "x"): "0.125", preview.named("value_pd", "y"): "2,5"}
    preview.press("map", **typed, value_pd_3="100").press("load")
    frame = Snapshot.objects.get().load().frame
    assert (frame["pd"].tolist(), set(frame["lgd"])) == ([0.00125, 0.025, 1], {0.005})


def test_only_what_was_seen_is_loaded(bank):
    preview = Preview(bank, "id,saldo,otro\nA,1,5\n")
    stale = preview.form["reading"].value()
    assert preview.press("load", map_exposure="otro").held.status == "ready"
    assert preview.press("load", reading=stale).held.status == "ready"
    assert preview.press("load").held.snapshot.totals[0]["exposure"] == 5


def test_a_file_of_another_date_is_refused_at_both_doors(bank, api):
    content = "id,exposure,date\nA,1,2025-02-28\n"
    assert codes(send(api, bank, content, "/api/v1/snapshots/")) == (400, ["other_cut_off"])
    preview = Preview(bank, content)
    assert [each.code for each in preview.form.faults] == ["other_cut_off"]
    preview.press("map", as_of="2025-02-28").press("load")
    assert Snapshot.objects.get().as_of == datetime.date(2025, 2, 28)


@pytest.mark.parametrize(
    ("style", "text", "number"),
    [
        ("1.234,56", "1.234.567,89", 1234567.89),
        ("1,234.56", "1,234,567.89", 1234567.89),
        ("1,234.56", "1234,5", 1234.5),
        ("1.234,56", "1.234", 1234),
        ("1,234.56", "7", 7),
    ],
)
def test_an_amount_reads_as_the_portal_prints_it(style, text, number):
    with formats.number_format(style):
        assert Amount().clean(text) == number


@pytest.mark.parametrize("text", ["1.234,5", "9" * 400, "1,23,4", "1e5", "-1", "nan"])
def test_a_doubtful_amount_is_refused(text):
    with formats.number_format("1,234.56"), pytest.raises(ValidationError):
        Amount().clean(text)


@pytest.mark.parametrize(
    ("options", "shown", "lgd"),
    [({}, "50", 0.5), ({"unit": {"lgd": "percent"}}, "0.5", 0.005)],
)
def test_a_rate_saved_through_the_api_is_shown_in_percent_and_kept(bank, options, shown, lgd):
    preview = Preview(bank, "id,saldo\nA,1\n")
    Import.objects.update(options={"constant": {"lgd": "0.5"}, **options})
    preview.page = preview.browser.get(preview.url)
    field = preview.form["constant_lgd"]
    assert (field.label, field.value()) == ("Loss given default (%)", shown)
    assert preview.press("map").press("load").held.snapshot.load().frame["lgd"][0] == lgd


def test_a_question_offers_its_own_columns_and_names_no_option(bank):
    (question,) = Preview(bank, "id,Saldo,EAD,Otra\nA,1,2,3\n").form.questions
    assert question.evidence == "The columns “Saldo” and “EAD” could each hold “Balance”."
    assert [value for value, _label in question.field.field.widget.choices] == ["Saldo", "EAD"]


def test_an_import_held_by_the_first_release_still_opens(bank):
    preview = Preview(bank, "id,Saldo,EAD\nA,1,2\n")
    sentence = "The columns “Saldo” and “EAD” could each hold “Exposure”."
    old = {"code": "ambiguous_column", "field": "exposure", "rows": [], "row_count": 0}
    old["messages"] = {"en": sentence, "es": sentence}
    Import.objects.update(outline=preview.held.outline | {"problems": [old]})
    preview.page = preview.browser.get(preview.url)
    assert sentence in preview.page.text
    preview.press("answer", map_exposure="EAD").press("load")
    assert Snapshot.objects.get().totals[0]["exposure"] == 2


def test_good_news_is_shown_apart_from_warnings(bank):
    preview = Preview(bank, "id,saldo,pd\nA,1,2%\nB,2,3%\nTotal,3,\n")
    for page in preview.page, preview.press("load").page:
        assert ("agrees with the rows" in page.text, "Warnings" in page.text) == (True, False)


def test_a_saved_answer_is_told_in_words_with_its_cell_masked(bank):
    content = "id;saldo\nA;7.351\n"
    Preview(bank, content).press("answer", decimal=",").press("load")
    warnings = Preview(bank, content).held.outcome.warnings
    (note,) = [each for each in warnings if each.code == "answered_by_mapping"]
    with translation.override("en"), read_in(Place.PAPER):
        assert note.masked().message == (
            "In column “saldo”, the separator in “•••” could mark thousands or decimals. "
            "The answer saved from an earlier file was used: “1.234,56”."
        )


@pytest.mark.needs_pango
def test_the_reconciliation_and_kept_columns_reach_every_output(bank, api):
    ledger = {"ledger_rows": "3", "currency_0": "pen", "balance_0": "412,25"}
    preview = Preview(bank, ONE_BAD, **ledger).press("skip")
    assert [each.code for each in preview.held.problems] == ["ledger_mismatch"]
    preview.press("map", keep=["Agencia"], balance_0="337").press("skip")
    snapshot = preview.held.snapshot
    run = bank.run(snapshot=snapshot, asset_class="other_retail")
    report = request_report(actor=bank.analyst, runs=[run])
    work_off()
    pdf = " ".join(pages_of(api.get(f"/api/v1/reports/{report.pk}/pdf/").content))
    for text in pdf, preview.page.text:
        assert re.findall(r"\b(?:337|37|300)\.00", text.partition("Reconciliation")[2])[:4] == [
            *("337.00", "37.00", "300.00", "337.00")
        ]
    workings = pd.read_csv(io.BytesIO(api.get(f"/api/v1/runs/{run.pk}/workings/").content))
    assert workings["kept:Agencia"].tolist() == ["Sur", "Norte"]


def test_a_large_file_waits_for_a_worker(bank, settings):
    settings.INLINE_IMPORT_BYTES = 100
    preview, polling = Preview(bank, None), {"HX-Request": "true"}
    assert "<progress" in preview.browser.get(preview.url, headers=polling).text
    work_off()
    assert preview.browser.get(preview.url, headers=polling)["HX-Refresh"] == "true"
    assert preview.held.status == "ready"


def test_a_cancellation_during_the_reading_leaves_nothing(bank, api, stored, monkeypatch):
    send(api, bank)
    held, store = Import.objects.get(), previewing.store_positions

    def cancel_and_store(*arguments, **named):
        cancel_import(actor=bank.analyst, held=held)
        return store(*arguments, **named)

    monkeypatch.setattr(previewing, "store_positions", cancel_and_store)
    runner.work(held.job_id)
    assert (fresh(held).status, Snapshot.objects.count(), stored()) == ("cancelled", 0, [])


def test_a_held_file_is_deleted_after_a_day(bank, stored):
    held = hold(bank)
    work_off()
    do_what_is_due(timezone.localtime() + datetime.timedelta(hours=23))
    assert stored() == ["snapshots", "snapshots", "uploads"]
    do_what_is_due(timezone.localtime() + datetime.timedelta(hours=25))
    assert (fresh(held).status, fresh(held).outline, stored()) == ("expired", {}, [])


def test_originals_are_kept_only_by_an_administrators_choice(bank, api, stored):
    def original():
        snapshot = polled(api, send(api, bank))["snapshot"]
        return api.get(f"/api/v1/snapshots/{snapshot}/original/")

    assert codes(original()) == (409, ["original_not_kept"])
    assert bank.browser().post("/privacy/", {"keeps_originals": "on"}).status_code == 403
    bank.browser("administrator").post("/privacy/", {"keeps_originals": "on"})
    assert original().content == MICROFINANCE.read_bytes()
    actions = set(AuditEvent.objects.values_list("action", flat=True))
    assert {"institution.changed", "snapshot.original_downloaded"} <= actions


def test_the_api_holds_revises_and_confirms(bank, api):
    first = send(api, bank, ONE_BAD.replace("exposure", "deuda"))
    url = first["Location"]
    assert (first.json()["status"], first.json()["preview"]) == ("reading", None)
    assert polled(api, first)["errors"][0]["code"] == "missing_column"
    held = polled(api, api.patch(url, {"map": {"exposure": "deuda"}}))
    assert (held["status"], held["errors"][0]["rows"]) == ("held", [3])
    assert held["preview"]["rows"][0]["exposure"] == 100
    assert api.get(f"{url}/rejected").content.startswith(b"PK")
    assert api.post(f"{url}/confirm").status_code == 409
    loaded = api.post(f"{url}/confirm", {"skip_bad_rows": True}).json()
    assert Snapshot.objects.get(pk=loaded["snapshot"]).created_by == bank.analyst.email
    assert codes(api.post(f"{url}/confirm")) == (409, ["import_ended"])
    assert fresh(bank.portfolio).mapping == {}


def test_an_oversized_request_is_refused_by_its_length(bank, api):
    length = {"CONTENT_LENGTH": str(2 * MAX_BYTES)}
    assert codes(api.post(IMPORTS, **length)) == (413, ["file_too_large"])
    assert bank.browser().post("/market/curves/upload/", **length).status_code == 413


def test_random_and_truncated_bytes_get_an_answer_at_every_door(bank, api):
    chance, book = random.Random(4), pd.read_csv(MICROFINANCE)
    whole = [MICROFINANCE.read_bytes(), write_xlsx({"a": book}), book.to_parquet()]
    whole += [book.to_json(orient="records").encode(), book.to_csv().encode("utf-16")]
    files = [each[: chance.randrange(len(each))] for each in whole for _ in range(3)]
    files += [start + chance.randbytes(300) for start in (b"", b"PK\3\4", b"PAR1", b"saldo,a\n")]
    for content in files:
        preview = Preview(bank, content)
        assert preview.held.status in ("held", "ready"), content
        assert preview.press("map").page.status_code == 200
        assert send(api, bank, content, "/api/v1/snapshots/").status_code in (201, 400)
        market = preview.browser.post("/market/curves/upload/", {"file": upload(content)})
        assert preview.browser.get(market.url).context["held"].status == "held"


@pytest.mark.parametrize("option", ["values", "exclude", "keep", "ledger_balance", "mapping"])
@pytest.mark.parametrize("wrong", ["7", "[[1]]", '{"pd": [{}]}', '"x"'])
def test_a_misshapen_option_is_refused(bank, api, option, wrong):
    if option == "mapping":
        url, body = f"/api/v1/portfolios/{bank.portfolio.pk}/", f'{{"mapping": {{"map": {wrong}}}}}'
        response = api.patch(url, body, content_type="application/json")
    else:
        response = send(api, bank, **{option: wrong})
    assert response.status_code == 400


def test_a_market_upload_asks_beside_the_option(bank):
    file = upload("issuer,date,tenor,spread\nPeru,2020-03-06,5,70\nOld,2020-03-06,5,90\n")
    browser, form = bank.browser(), {"file": file, "exclude": "issuer = Old"}
    sent = browser.post("/market/curves/upload/", form, headers={"HX-Request": "true"})
    page = browser.get(sent["HX-Redirect"])
    asked = page.text.count('name="contents"'), 'id="ask-contents"' in page.text
    assert asked == (3, True)
    confirmed(form_in(page).filled(contents="spread_bp bp").send())
    assert bank.api().get("/api/v1/curves/").json()["count"] == 1
