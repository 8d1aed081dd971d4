"""Codes that the monitoring and model analyses store or accept are shown to people as words."""

import io
import json

import pytest
from django.core.management import call_command
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.book.vintages import vintage_label
from riskportal.analyses.copula.options import COPULA
from riskportal.analyses.copula.statements import read_statement
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import Place, read_in
from riskportal.intake import HISTORY, field_term, read_file
from riskportal.reports.presenting import ResultView
from riskportal.reports.workings import workings_csv
from tests.analyses.samples import result_of
from tests.analysing import analyse, refusal


@pytest.mark.parametrize(
    ("place", "cure"),
    [
        (Place.API, "option map days_past_due=COLUMN."),
        (Place.TERMINAL, "option --map days_past_due=COLUMN."),
        (Place.PORTAL, "pick the column that holds it under “Columns”."),
        (Place.PAPER, "needs the column “Days past due”, and the file has none."),
    ],
)
def test_the_cure_of_a_missing_column_suits_its_reader(place, cure):
    [found] = refusal("arrears", "exposure\n100\n")
    with translation.override("en"), read_in(place):
        assert found.message.endswith(cure)


def test_an_issuer_of_the_loan_file_can_be_masked():
    book = "issuer,exposure,lgd\nRosa Quispe,100,0.5\n"
    [found] = refusal("issuer-risk", book, as_of="2025-06-30")
    assert "Rosa Quispe" in found.message
    assert "Quispe" not in found.masked().message


@pytest.mark.parametrize(
    ("language", "stored", "shown"),
    [("es", "2026-Q1", "2026-T1"), ("en", "2026-Q1", "2026-Q1"), ("es", "2026-01", "2026-01")],
)
def test_a_quarter_is_named_in_the_readers_language(language, stored, shown):
    with translation.override(language):
        assert vintage_label(stored) == shown


def test_a_rule_is_stored_in_codes_and_shown_in_the_readers_words_and_numbers():
    book = "exposure,defaulted\n" + "1500.5,1\n" * 60 + "2500,0\n" * 60
    with formats.number_format(formats.DECIMAL_COMMA), translation.override("es"):
        result = analyse("segments", book, predictors="exposure", holdout=0)
        shown = ResultView(result).by_key["segments"].rows[0][1]
    assert result.tables["segments"][0]["rule"] == "exposure is up to 1,500.5"
    assert shown == "Saldo: hasta 1.500,5"


@pytest.mark.parametrize("language", ["en", "es"])
def test_a_history_downloaded_from_the_portal_can_be_loaded_again(language):
    workings = result_of("history").workings
    with translation.override(language):
        loaded = read_file(workings_csv(ANALYSES["history"], workings), HISTORY).frame
    for name in "default_rate", "exposure":
        assert loaded[name].tolist() == pytest.approx(workings[name].tolist())


def test_a_family_may_be_typed_as_people_are_shown_it():
    with translation.override("es"):
        assert "t de Student," in COPULA.allowed_for_people()
        assert "student_t," in COPULA.allowed()
    for name in "student_t", "Student t", "t de Student":
        assert read_statement(f"{name} (0.5; 4)", "copula") == ("student_t", None, (0.5, 4))
    assert read_statement("Constante(1000)", "exposure") == ("constant", None, (1000,))


@pytest.mark.parametrize(
    ("language", "days", "rates"),
    [
        ("en", "“Days past due”", "“Exchange rates”"),
        ("es", "«Días de atraso»", "«Tipos de cambio»"),
    ],
)
def test_the_terminal_gives_labels_and_what_to_type_but_its_json_gives_names(language, days, rates):
    terms = {"days": field_term("days_past_due"), "rates": EXCHANGE_RATES}
    note = problem("any", "%(days)s; %(rates)s; --keep %(days)s; %(rates)s=USD:3", **terms)
    typed = "--keep days_past_due; --set exchange_rates=USD:3"
    with translation.override(language), read_in(Place.TERMINAL, "--set"):
        assert note.message == f"{days}; {rates} (--set exchange_rates); {typed}"
        assert str(Refusal(note)).startswith(f"{days} (days_past_due); {rates} (--set exchange_")
        assert note.to_json()["message"].startswith("days_past_due; exchange_rates; --keep")
    with translation.override(language), read_in(Place.TERMINAL):  # a command that has no --set
        assert note.message.startswith(f"{days}; {rates}; --keep")


def test_a_loans_explanation_as_json_keeps_the_names_of_fields(tmp_path):
    (book := tmp_path / "book.csv").write_text("id,exposure,undrawn,asset_class\n1,9,5,corporate\n")
    words = ["capital", str(book), "--set", "approach=standardised", "--explain", "1", "--json"]
    call_command("analyze", *words, stdout=(printed := io.StringIO()))
    assert "no undrawn_type" in json.dumps(json.loads(printed.getvalue())["loans"])
