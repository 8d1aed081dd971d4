"""What a portfolio remembers of its last file."""

import json
from unittest import mock

import pandas as pd
import pytest

from riskportal.accounts.models import AuditEvent
from riskportal.common.problems import Refusal
from riskportal.intake.formats.exports import write_xlsx
from riskportal.portfolios import mapping
from riskportal.portfolios.models import Import, Snapshot
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.importing import Preview, hold


@pytest.fixture
def load(bank, api):
    def load(mapping, content, **options):
        saved = api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"mapping": mapping})
        assert saved.json()["mapping"] == mapping
        body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(content)}
        return api.post("/api/v1/snapshots/", body | options, format="multipart")

    return load


def first(column):
    return Snapshot.objects.first().load().frame[column][0]


def test_it_applies_unless_options_say_otherwise(load):
    mapping, content = {"map": {"exposure": "a"}, "constant": {"lgd": "0.4"}}, "a,b,c\n1,2,0.7\n"
    assert load(mapping, content).json()["used_mapping"]
    assert (first("exposure"), first("lgd")) == (1, 0.4)
    load(mapping, content, map='{"exposure": "b", "lgd": "c"}')
    assert (first("exposure"), first("lgd")) == (2, 0.7)
    assert codes(load(mapping, content, use_mapping="false")) == (400, ["missing_column"])


AFTER_A_FILE = {
    "map": {"exposure": "a"},
    mapping.LAST_FILE: {"sheets": [], "headers": ["id", "a", "pd"], "personal": [], "texts": []},
}


@pytest.mark.parametrize(
    ("options", "readings", "exposure"),
    [({}, 0, 1), ({"skip_bad_rows": "true"}, 0, 1), ({"map": '{"exposure": "b"}'}, 1, 7)],
)
def test_a_file_that_fits_is_read_again_only_for_other_options(load, options, readings, exposure):
    with mock.patch.object(mapping, "read_file", wraps=mapping.read_file) as again:
        assert load(AFTER_A_FILE, "id,a,b\nA,1,7\n", **options).status_code == 201
    assert (again.call_count, first("exposure")) == (readings, exposure)


@pytest.mark.parametrize(
    ("rows", "code"), [("A,1,0.1\nB,x,0.1", "bad_rows"), (",,(x)\nA,1,0.1", "unit_row")]
)
def test_what_the_trial_of_a_mapping_passes_over_still_refuses_the_file(load, rows, code):
    status, found = codes(load(AFTER_A_FILE, f"id,a,pd\n{rows}\n"))
    assert status == 400
    assert code in found


def test_a_separator_answers_a_doubt_and_overrules_nothing(load):
    warnings = load({"decimal": ","}, "id;saldo\nA;1.250\n").json()["warnings"]
    assert (first("exposure"), warnings[-1]["code"]) == (1250, "answered_by_mapping")
    load({"decimal": ","}, "id;saldo\nA;1.250\nB;3.5\n")
    assert first("exposure") == 1.25


@pytest.mark.parametrize(("unit", "written"), [("percent", 0.02), ("fraction", 2)])
def test_a_unit_that_seems_to_have_changed_is_a_question(bank, load, unit, written):
    mapping, content = {"unit": {"pd": unit}}, f"saldo,pd\n1,{written}\n"
    assert codes(load(mapping, content)) == (400, ["unit_changed"])
    assert Preview(bank, content).form.asked == ["unit_pd"]
    load(mapping, content, unit='{"pd": "percent"}')
    assert first("pd") == written / 100


def test_a_column_that_is_gone_is_named_and_asked_for(bank, load):
    response = load({"map": {"exposure": "Deuda"}}, "id,b\nA,1\n")
    assert codes(response) == (400, ["unknown_column", "mapping_misfit"])
    preview = Preview(bank, "id,b\nA,1\n")
    assert preview.form.asked == ["map_exposure"]
    preview.press("answer", map_exposure="b").press("load")
    assert fresh(bank.portfolio).mapping["map"] == {"exposure": "b"}


def test_it_is_shown_audited_and_forgotten(bank, load):
    load({"map": {"exposure": "Deuda viva"}}, "Deuda viva\n1\n")
    browser, url = bank.browser(), f"/portfolios/{bank.portfolio.pk}/"
    assert "Deuda viva" in browser.get(f"{url}files/").text
    assert "Deuda viva" not in browser.post(f"{url}forget-mapping/", follow=True).text
    event = AuditEvent.objects.filter(action="portfolio.changed").first()
    assert event.changes == [("mapping", {"map": {"exposure": "Deuda viva"}}, {})]


def test_a_constant_yields_to_a_new_column_only_when_asked(bank, load):
    content = "saldo,lgd\n1,0.7\n"
    assert codes(load({"constant": {"lgd": "0.4"}}, content))[1][0] == "constant_and_column"
    preview = Preview(bank, content)
    assert preview.form.asked == ["map_lgd"]
    preview.press("answer", map_lgd="lgd").press("load")
    assert first("lgd") == 0.7


def test_a_typed_constant_does_not_settle_the_files_separator(bank):
    preview = Preview(bank, "id;saldo\nA;1.250\n").press("map", constant_lgd="12.5")
    assert preview.form.asked == ["decimal"]


@pytest.fixture
def next_month(bank, api):
    """Loads one file with options and remembers them; then sends the next one to both doors."""

    def next_month(earlier, later, **options):
        body = {"portfolio": bank.portfolio.pk, "as_of": "2025-02-28", "file": upload(earlier)}
        stated = {k: json.dumps(v) if isinstance(v, dict) else v for k, v in options.items()}
        api.post("/api/v1/imports/", body | stated | {"remember": "true"}, format="multipart")
        work_off()
        assert Snapshot.objects.count() == 1
        body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(later)}
        return api.post("/api/v1/snapshots/", body, format="multipart"), Preview(bank, later)

    return next_month


def workbook(**balances):
    return write_xlsx(
        {name: pd.DataFrame({"id": ["A"], "saldo": [x]}) for name, x in balances.items()}
    )


def test_a_new_sheet_is_asked_about_and_the_answer_stands(next_month):
    response, preview = next_month(
        workbook(Ene=1, Feb=2), workbook(Ene=1, Feb=2, Mar=3), sheet="Feb"
    )
    assert codes(response) == (400, ["ambiguous_sheet", "mapping_set_aside"])
    assert preview.form.asked == ["sheet"]
    preview.press("answer", sheet="Feb").press("load")
    assert first("exposure") == 2


@pytest.mark.parametrize(
    ("earlier", "later", "options"),
    [
        (
            "id,Deuda Feb\nA,1\n",
            "id,Deuda Feb,Deuda Mar\nA,1,2\n",
            {"map": {"exposure": "Deuda Feb"}},
        ),
        ("A,1000,30\nB,5,0\n", "A,12,1000,30\nB,12,5,0\n", {"header": 0, "map": {"exposure": "B"}}),
        (
            "id,x,Saldo,Saldo\nA,1,2,3\n",
            "id,Saldo,Saldo\nA,2,3\n",
            {"map": {"exposure": "Saldo [C]"}},
        ),
        (
            "id,saldo,estado\nA,1,Vencido\nB,1,Vigente\n",
            "id,saldo,estado\nA,1,Judicial\nB,1,Vigente\n",
            {"map": {"defaulted": "estado"}, "values": {"defaulted": {"Vencido": "1", "*": "0"}}},
        ),
        (
            "id,saldo,moneda\nA,1,PEN\n",
            "id,saldo,moneda\nA,1,PEN\nB,1,USD\n",
            {"map": {"currency": ""}, "constant": {"currency": "PEN"}},
        ),
    ],
)
def test_a_saved_choice_that_would_now_misread_holds_the_file(next_month, earlier, later, options):
    response, _preview = next_month(earlier, later, **options)
    assert response.status_code == 400
    assert not Import.objects.first().can_load or Import.objects.first().awaits_consent


def test_a_file_of_the_same_shape_needs_nothing_and_an_identical_one_is_pointed_out(next_month):
    book = "id,Deuda,estado\nA,1,Vencido\nB,1,Vigente\n"
    options = {
        "map": {"exposure": "Deuda", "defaulted": "estado"},
        "values": {"defaulted": {"Vencido": "1", "*": "0"}},
    }
    response, _preview = next_month(book, book, **options)
    found = {each["code"] for each in response.json()["warnings"]}
    assert ("same_file" in found, "mapping_set_aside" in found) == (True, False)


def test_a_separator_that_a_file_disproves_is_forgotten(bank, next_month):
    _response, preview = next_month("id;saldo\nA;1,250\n", "id;saldo\nA;1.5\n", decimal=",")
    preview.agree()
    assert "decimal" not in fresh(bank.portfolio).mapping


def test_a_rejected_row_with_a_blank_currency_counts_in_the_portfolios(bank):
    book = "id,saldo,moneda,pd\nA,100,PEN,0.1\nB,50,,0.1\nC,30,,x\n"
    snapshot = bank.snapshot(book, skip_bad_rows=True, ledger_balance={"PEN": 180})
    assert [line["currency"] for line in snapshot.reconciliation] == ["PEN"]


def test_the_ledger_balance_confirms_that_rows_like_subtotals_are_loans(bank):
    book = "id;saldo\nSur;300\nA;100\nB;200\nNorte;110\nC;50\nD;60\n"
    with pytest.raises(Refusal, match="subtotals"):
        bank.snapshot(book)
    assert bank.snapshot(book, ledger_balance={"PEN": 820}).rows_used == 6
    held = hold(bank, book, ledger_balance={"PEN": 820})
    work_off()
    assert fresh(held).can_load
