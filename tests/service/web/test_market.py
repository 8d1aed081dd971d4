import io
import re

import pandas as pd
import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from riskportal.intake import POSITIONS, read_file
from riskportal.intake.formats.exports import template, write_xlsx
from riskportal.market.models import Change, FirmValue, Quote
from riskportal.market.tables import TABLES
from tests.service.bank import upload
from tests.service.forms.pages import form_in
from tests.service.market_data import confirmed, load, quote, read, stock_market

SPANISH = {"Accept-Language": "es"}


def untouched(browser, url, **options):
    form = browser.get(url, **options).context["form"]
    return {field.name: field.value() for field in form if field.value() is not None}


@pytest.mark.parametrize("language", ["es", "en"])
def test_saving_an_untouched_form_changes_nothing(bank, language):
    rows, browser, headers = stock_market(bank), bank.browser(), {"Accept-Language": language}
    before = Change.objects.count()
    for route, row in rows.items():
        url = f"/market/{route}/{row.pk}/{'edit' if route == 'issuers' else 'correct'}/"
        response = browser.post(url, untouched(browser, url, headers=headers), headers=headers)
        assert (response.status_code, Change.objects.count()) == (302, before), url


@pytest.mark.parametrize(("typed", "kept"), [("36,69", 0.3669), ("0.5", 0.005), ("7 %", 0.07)])
def test_a_rate_is_typed_and_shown_in_percent(bank, typed, kept):
    browser = bank.browser()
    form = {"rating": "B", "pd": typed, "pd-confirmed": typed}
    page = browser.post("/market/rating-pds/new/", form, follow=True, headers=SPANISH)
    assert read(bank, "ratings")["pd"].tolist() == [kept]
    assert f">{100 * kept:.2f}%<".replace(".", ",") in re.sub(r"\s", "", page.text)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spread_bp": "1,25,0"}, "such as 1,234.50"),
        ({"spread_bp": "1.250,5"}, "such as 1,234.50"),
        ({"spread_bp": ""}, "Give a spread, a yield or an upfront"),
        ({"spread_bp": "-5"}, "above zero"),
        ({"date": "2099-01-01"}, "is in the future"),
    ],
)
def test_a_doubtful_quote_is_sent_back(bank, change, words):
    form = quote(instrument="cds", currency="USD", **change)
    (errors,) = bank.browser().post("/market/curves/new/", form).context["form"].errors.items()
    assert (errors[0], words in errors[1][0]) == (*change, True)
    assert not Quote.objects.exists()


def test_a_corrected_or_withdrawn_row_shows_only_in_the_history(bank):
    browser, row = bank.browser(), load(bank, "quotes", [quote(spread_bp=70.125)]).row
    url = f"/market/curves/{row.pk}/correct/"
    page = browser.post(url, untouched(browser, url) | {"spread_bp": "71,5"}, follow=True)
    assert ("70.125" in page.text, "71.50" in page.text) == (False, True)
    withdraw = f"/market/curves/{page.context['page'][0].pk}/withdraw/"
    browser.get(withdraw)
    assert len(read(bank, "quotes")) == 1
    assert browser.post(withdraw).context["form"].errors.keys() == {"reason"}
    assert "No row matches" in browser.post(withdraw, {"reason": "A test"}, follow=True).text
    history = browser.get("/market/curves/?history=on&issuer=peru&tenor=5").text
    assert all(each in history for each in ("70.125", "Corrected", "71.50", "Withdrawn"))


@pytest.mark.parametrize("language", ["es", "en"])
def test_every_example_file_is_translated_and_reads_as_its_rows(bank, language):
    browser = bank.browser()
    browser.post("/language/", {"language": language})
    kinds = {f"/market/{each.route}/example.xlsx": each.kind for each in TABLES.values()}
    for url, kind in {**kinds, reverse("file-template"): POSITIONS}.items():
        example = browser.get(url).content
        shown = pd.read_excel(io.BytesIO(example), engine="calamine")
        assert "_" not in shown.to_csv()
        assert not {each.name for each in kind.fields} & set(shown)
        with_keys = read_file(write_xlsx({"a": template(kind)}), kind)
        pd.testing.assert_frame_equal(read_file(example, kind).frame, with_keys.frame)
        if url in kinds:
            page = url.replace("example.xlsx", "upload/")
            shown = browser.post(page, {"file": upload(example)}, follow=True)
            assert "/market/loads/" in confirmed(shown).redirect_chain[-1][0], url


@pytest.mark.parametrize(
    ("language", "typed", "shown"),
    [("es", "15.012,91", "15012,91"), ("en", "15,012.91", "15012.91")],
)
def test_a_number_is_typed_as_the_portal_prints_it(bank, language, typed, shown):
    browser, headers = bank.browser(), {"Accept-Language": language}
    form = {
        "issuer": "Uno",
        "date": "2020-03-06",
        "equity": typed,
        "debt": "9",
        "equity_vol": "68.6912",
    }
    browser.post("/market/firm-values/new/", form, headers=headers)
    row = FirmValue.objects.get()
    assert (row.equity, row.equity_vol) == (15012.91, 0.686912)
    again = untouched(browser, f"/market/firm-values/{row.pk}/correct/", headers=headers)
    assert (again["equity"], again["equity_vol"].replace(",", ".")) == (shown, "68.6912")


def test_a_correlation_is_typed_in_percent_and_its_error_names_only_the_label(bank):
    def post(typed):
        form = {"sector": "Agro", "other": "Comercio", "correlation": typed}
        form["correlation-confirmed"] = typed
        return bank.browser().post("/market/sector-correlations/new/", form)

    form = post("150").context["form"]
    assert form["correlation"].label == "Correlation (%)"
    assert form.errors["correlation"] == [
        "Column “Correlation” has correlations outside -100% to 100%, such as “150”."
    ]
    post("-0.5")
    assert read(bank, "sector_correlations")["correlation"].tolist() == [-0.005]


@pytest.mark.parametrize(
    "option",
    [
        {"constant_pd": "0,5"},
        {"map_pd": "Nota", "values": "Probabilidad de incumplimiento: x = 0,5"},
    ],
)
def test_an_uploads_options_take_percent_and_labels(bank, option):
    form = {"file": upload("rating,Nota\nB,x\n"), **option}
    shown = bank.browser().post("/market/rating-pds/upload/", form, headers=SPANISH, follow=True)
    confirmed(shown, **SPANISH)
    assert read(bank, "ratings")["pd"].tolist() == [0.005]


def test_routine_notes_are_not_listed_as_warnings(bank):
    browser = bank.browser()
    form = {"file": upload("rating,pd\nB,5%\n")}
    confirmed(browser.post("/market/rating-pds/upload/", form, follow=True))
    text = browser.get("/market/").text
    assert ("was read as percentages" in text, "Warnings" in text) == (True, False)


def test_an_upload_says_what_it_did(bank):
    form = {"file": upload("date,tenor,spread_bp\n2020-03-06,5,70\n"), "constant_issuer": "Peru"}
    text = confirmed(bank.browser().post("/market/curves/upload/", form, follow=True)).text
    assert "New rows: 1. Corrected: 0." in text
    assert "New issuers were created: Peru." in text


def test_a_computed_column_is_asked_about_and_left_out(bank):
    text = "Date,1Y,5Y,10Y,10Y_5Y\n2020-01-10,25,55,81,26\n"
    form = {"constant_issuer": "Peru", "unit_spread_bp": "bp"}
    form |= {"file": upload(text)}
    page = bank.browser().post("/market/curves/upload/", form, follow=True)
    assert "seems to be computed" in page.text
    page = form_in(page).filled(wide_out="10Y-7Y").send()
    assert "The file has no “10Y-7Y”" in page.text
    assert not Quote.objects.exists()
    confirmed(form_in(page).filled(wide_out="10Y_5Y").send())
    assert sorted(read(bank, "quotes")["spread_bp"]) == [25, 55, 81]


def test_an_issuers_page_has_the_last_curve_of_each_kind(bank):
    bond = quote(spread_bp=None, date="2020-01-02", tenor=10) | {"yield": 0.05}
    load(bank, "quotes", [quote(date="2020-03-05", tenor=3), quote(), quote(tenor=1), bond])
    page = bank.browser().get(f"/market/issuers/{Quote.objects.first().issuer_id}/")
    assert [each.tenor for each in page.context["latest"]] == [1, 5, 10]


@pytest.mark.parametrize("url", ["/market/", "/api/v1/"])
@pytest.mark.parametrize("route", ["issuers/", "curves/?history=true"])
def test_a_list_makes_no_query_for_each_row(bank, url, route):
    browser, counts = bank.browser(), []
    load(bank, "issuers", [{"issuer": "Peru"}])
    for name in "AB":
        load(bank, "issuers", [{"issuer": name, "proxy": "Peru"}])
        load(bank, "quotes", [quote(issuer=name)])
        load(bank, "quotes", [quote(issuer=name, spread_bp=80)])
        with CaptureQueriesContext(connection) as queries:
            assert browser.get(url + route).status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_the_command_loads_a_file_or_exits_2(bank, tmp_path):
    path, out = tmp_path / "cds.csv", io.StringIO()
    path.write_text("issuer,date,spread_bp\nPeru,2020-03-06,70\n")
    call_command("load", "Banco Uno", "quotes", path, "--constant", "tenor=6M", stdout=out)
    assert read(bank, "quotes")["tenor"].tolist() == [0.5]
    assert out.getvalue().startswith("New rows: 1.")
    for arguments in [("Nobody", "quotes"), ("Banco Uno", "prices"), ("Banco Uno", "quotes")]:
        with pytest.raises(SystemExit, match="2"):
            call_command("load", *arguments, path, stderr=out)
