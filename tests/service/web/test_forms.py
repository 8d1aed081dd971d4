"""Forms that take percentages and ask about slips, and messages that link to their cure."""

import re
from functools import partial
from types import SimpleNamespace
from uuid import uuid4

import pytest
from django.template.loader import render_to_string
from django.urls import reverse

from riskportal.alerts.models import AlertRule
from riskportal.analyses import ANALYSES
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import cell, quoted
from riskportal.parameters.models import SavedDefinition
from riskportal.runs.models import Run
from tests.service.bank import work_off
from tests.service.capital import form_values

CONFIDENCE = next(each for each in ANALYSES["loss"].parameters if each.name == "confidence")
NEW_RULE = "/alert-rules/new/?kind=el_jump"


def with_decimal_comma(bank):
    bank.institution.number_format = formats.DECIMAL_COMMA
    bank.institution.save()


def links(html):
    return re.findall(r'<a [^>]*?href="([^"]*)">([^<]*)</a>', html)


def notes_page(bank, notes, role="analyst", **context):
    request = SimpleNamespace(actor=bank.actors[role], path="/")
    context |= {"notes": notes, "title": "Warnings", "request": request}
    return render_to_string("portal/parts/notes.html", context)


def test_a_share_of_2500_percent_is_asked_about_once(bank):
    browser = bank.browser()
    typed = form_values(browser.get(NEW_RULE)) | {"portfolio": bank.portfolio.pk, "share": "2500"}
    asked = browser.post(NEW_RULE, typed)
    assert "2,500% is unusually high" in asked.text
    assert 'name="share" value="2500"' in asked.text
    assert 'name="share-confirmed" value="2500"' in asked.text
    assert not AlertRule.objects.filter(parameters__share=25).exists()

    another = browser.post(NEW_RULE, typed | {"share": "3000", "share-confirmed": "2500"})
    assert "3,000% is unusually high" in another.text

    assert browser.post(NEW_RULE, typed | {"share-confirmed": "2500"}).status_code == 302
    address = f"/alert-rules/{AlertRule.objects.get(parameters__share=25).pk}/"
    assert browser.post(address, form_values(browser.get(address))).status_code == 302


def test_a_run_takes_numbers_as_they_are_printed_and_shows_them_again(bank):
    with_decimal_comma(bank)
    browser, address = bank.browser(), f"/snapshots/{bank.snapshot().pk}/run/?model=loss"
    page = browser.get(address)
    assert "Confidence (%)" in page.text
    typed = {"confidence": "99,5%", "scenarios": "20.000", "levels": "95; 97,5"}
    browser.post(address, form_values(page) | typed | {"asset_correlation": "12,3"})
    first = Run.objects.get()
    expected = {"confidence": 0.995, "scenarios": 20_000, "levels": [0.95, 0.975]}
    assert first.parameters.items() >= (expected | {"asset_correlation": 0.123}).items()

    again = f"/runs/{first.pk}/again/"
    with formats.number_format(formats.DECIMAL_COMMA):
        shown = form_values(browser.get(again))
    assert (shown["confidence"], shown["levels"]) == ("99,5", "95; 97,5")
    browser.post(again, shown)
    assert Run.objects.exclude(pk=first.pk).get().parameters == first.parameters


def test_a_link_fills_a_rate_in_as_a_fraction(bank):
    address = f"/snapshots/{bank.snapshot().pk}/run/?model=segments&min_share=0.05&months=all"
    shown = form_values(bank.browser().get(address))
    assert (shown["min_share"], shown["months"]) == ("5", "All")


def test_the_calculator_takes_an_amount_as_printed_and_points_out_an_ambiguity(bank):
    with_decimal_comma(bank)
    page = bank.browser().get("/calculator/", {"exposure": "15.012,91", "sales": "1.250"})
    assert page.context["form"].cleaned_data["exposure"] == 15012.91
    assert "“1.250” is read as 1250." in page.text


@pytest.mark.parametrize(
    ("factor", "said"),
    [("1.250", "If you meant 1,250, write that. Row 1."), ("1.000", "is read as 1000.")],
)
def test_a_grid_does_not_take_a_factor_for_thousands(bank, factor, said):
    with_decimal_comma(bank)
    browser, address = bank.browser(), "/scenario-sets/new/"
    blank = {f"row-{each.name}": "" for each in browser.get(address).context["form"].kind.columns}
    typed = blank | {"name": "Drought", "row-scenario": "Dry", "row-pd_factor": factor}
    assert said in browser.post(address, typed).text


def test_an_error_links_to_the_other_field_that_it_names(bank):
    browser, address = bank.browser(), f"/snapshots/{bank.snapshot().pk}/run/?model=loss"
    typed = form_values(browser.get(address)) | {"asset_correlation": "10", "factor_loading": "0.3"}
    page = browser.post(address, typed).text
    assert [each for each in links(page) if each[0].startswith("#id_")] == [
        ("#id_asset_correlation", "“Asset correlation”")
    ]


def test_a_run_page_links_a_parameter_to_its_form_for_those_who_may_run(bank):
    run = bank.run("loss", scenarios=20_000)
    note = problem("x", "Lower %(name)s for %(text)s.", name=CONFIDENCE, text="<b>Agro</b>")
    page = notes_page(bank, [note], run=run)
    assert links(page) == [(f"/runs/{run.pk}/again/#id_confidence", "“Confidence”")]
    assert "for &lt;b&gt;Agro&lt;/b&gt;." in page
    assert "Lower “Confidence” for" in notes_page(bank, [note], "viewer", run=run)
    assert links(notes_page(bank, [note], run=bank.run("capital"))) == []


def test_a_month_end_page_links_a_parameter_to_its_form(bank):
    month_end = SimpleNamespace(parameters={"confidence": 0.999}, snapshot_id=uuid4())
    page = notes_page(bank, [problem("x", "See %(name)s.", name=CONFIDENCE)], month_end=month_end)
    assert links(page)[0][0] == f"/snapshots/{month_end.snapshot_id}/month-end/#id_confidence"


@pytest.mark.parametrize(
    ("page", "address", "is_for_viewers"),
    [
        ("upload", "/portfolios/{}/upload/", False),
        ("portfolio", "/portfolios/{}/edit/", False),
        ("market", "/market/", True),
        ("parameters", "/parameters/", True),
        ("settings", "/settings/", True),
    ],
)
def test_a_cure_on_another_page_is_a_link(bank, page, address, is_for_viewers):
    notes, context = [problem("x", "Wrong.", page=page)], {"portfolio": bank.portfolio}
    ((found, _),) = links(notes_page(bank, notes, **context))
    assert found == address.format(bank.portfolio.pk)
    assert bool(links(notes_page(bank, notes, "viewer", **context))) == is_for_viewers
    assert bool(links(notes_page(bank, notes))) == ("{}" not in address)


def test_good_news_is_shown_apart_from_warnings(bank):
    good = problem("total_checked", "The total agrees.", severity=Severity.INFO)
    warnings, routine = notes_page(bank, [good, problem("x", "Bad.")]).split("For your information")
    assert "Bad." in warnings
    assert "The total agrees." in routine
    assert "Warnings" not in notes_page(bank, [good])


def test_a_table_offers_its_segmentation_as_a_list(bank):
    form = bank.browser().get("/parameter-sets/new/").context["form"]
    assert form.fields["segmentation"].choices == [("", "None")]


def test_a_grid_of_fractions_is_asked_about_and_every_bad_cell_is_named(bank):
    def post(*pds, **more):
        blank = [""] * len(pds)
        grid = {f"row-{name}": blank for name in ("column", "value", "lgd")}
        days = {"row-days_from": ["0", "31"], "row-days_to": ["30", "90"]}
        typed = {"name": "Own", "lgd_source": "file", "row-pd": pds, **grid, **days, **more}
        return bank.browser().post("/parameter-sets/new/", typed)

    refused = post("2500", "x").text
    assert ("Row 1." in refused, "Row 2." in refused) == (True, True)
    assert "Every rate under “PD” is 1% or less." in post("0.02", "0.8").text
    assert post("0.02", "0.9", **{"grid-confirmed": "0.02;0.8"}).status_code == 200
    assert not SavedDefinition.objects.exists()
    assert post("0.02", "0.8", **{"grid-confirmed": "0.02;0.8"}).status_code == 302
    assert [row["pd"] for row in SavedDefinition.objects.get().definition.rows] == [0.0002, 0.008]


@pytest.mark.parametrize(
    ("route", "typed", "question"),
    [
        ("recovery-rates", {"seniority": "subordinated", "recovery": "0.4"}, "for 40%, write 40"),
        ("exchange-rates", {"currency": "USD", "base": "PEN", "rate": "3,750"}, "you meant 3.75"),
        ("risk-free-rates", {"currency": "USD", "tenor": "1", "rate": "2500"}, "unusually high"),
    ],
)
def test_a_market_row_is_asked_about_before_it_is_saved(bank, route, typed, question):
    page = bank.browser().post(reverse(f"add-{route}"), typed | {"date": "2025-03-31"})
    assert question in page.text


def test_a_stored_warning_follows_a_later_number_format():
    with formats.number_format(formats.DECIMAL_POINT):
        mean = partial(formats.short, 1234.5)
        stored = problem("any", "%(mean)s of %(count)s.", mean=mean, count=2000).to_stored()
        assert Problem.from_stored(stored).message == "1,234.5 of 2,000."
    with formats.number_format(formats.DECIMAL_COMMA):
        assert Problem.from_stored(stored).message == "1.234,5 of 2.000."


def test_a_warning_names_only_a_few_cells():
    note = problem("any", "%(names)s", names=quoted("ABCDEFGH", cell))
    assert note.masked().message == "“•••”, " * 4 + "“•••” and 3 more"


def test_files_have_words_in_their_names_for_people_and_codes_for_programs(bank, api, blank_pdfs):
    run = bank.run("arrears", bank.snapshot("saldo,días de mora\n1,0\n"))
    work_off()
    spanish = {"Accept-Language": "es"}
    page = bank.browser().get(reverse("workings-csv", args=[run.pk]), headers=spanish)
    assert '"morosidad-2025-03-31-' in page["Content-Disposition"]
    answer = api.get(f"/api/v1/runs/{run.pk}/workings/", headers=spanish)
    assert '"arrears-2025-03-31-' in answer["Content-Disposition"]
