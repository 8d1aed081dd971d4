"""The call list, against provisions worked out by hand from Peru's rates (SBS 11356-2008).

Retail loans: Normal to 8 days at 1%, CPP to 30 at 5%, Deficiente to 60 at 25%, Dudoso to 120 at
60%, and then Pérdida at 100%. Mortgages: Normal to 30 days at 0.7%, and CPP to 60, at 2.5% where
they have preferred cover.
"""

import datetime
import io
import zipfile

import pandas as pd
import pytest
from django.utils import translation
from python_calamine import CalamineWorkbook

from riskportal.analyses import ANALYSES
from riskportal.analyses.calls.provisioning import coming_month_end
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, read_file
from riskportal.reports.call_lists import CallLists
from tests.analyses.provisions.packs.test_mx import loan as mexican_loan
from tests.analysing import analyse, by, refusal, warnings

HEAD = (
    "id,obligor,product,exposure,days_past_due,rescheduled,category_when_refinanced,"
    "preferred_cover,Agencia,Asesor\n"
)
BOOK = HEAD + (
    "0011,007,micro,10000,5,0,,0,Sur,Ana\n"
    "0012,007,consumer,4000,0,0,,0,Sur,Luis\n"
    "0021,B,consumer,2000,100,0,,0,Sur,Luis\n"
    "0031,C,micro,8000,20,1,Deficiente,0,Norte,=Eva\n"
    "0041,D,micro,6000,20,1,,0,Norte,\n"
    "0051,E,mortgage,100000,10,0,,100000,Norte,=Eva\n"
    "0061,F,micro,50000,0,0,,0,Norte,Juan\n"
)
KEEP = ReadOptions(keep=["Agencia", "Asesor"])
TABLE = "category,days_from,days_to,rate\nA,0,15,0.01\nB,16,45,0.2\nC,46,,0.5\n"


def calls(book=BOOK, as_of="2025-03-31", options=KEEP, **given):
    rule = {} if "provision_table" in given else {"rules": "pe"}
    return analyse("calls", book, options=options, as_of=as_of, **rule | given)


@pytest.fixture(scope="module")
def result():
    return calls()


def test_clients_are_ranked_by_the_provision_that_paying_saves(result):
    expected = [
        ("007", 140, 14_000 * 0.25, 140),  # the loan that is up to date is dragged along
        ("B", 2000 * 0.6, 2000, 20),
        ("E", 700, 100_000 * 0.025, 700),
        ("D", 300, 6000 * 0.25, 6000 * 0.05),  # refinanced, so at best CPP
        ("C", 2000, 2000, 2000),  # it keeps the category in which it was refinanced
    ]
    keys = "client", "required", "if_unpaid", "if_paid"
    found = [tuple(row[key] for key in keys) for row in result.tables["clients"]]
    assert found == [pytest.approx(each) for each in expected]
    assert result.summary["saved"] == pytest.approx(3360 + 1980 + 1800 + 1200)
    assert (result.summary["clients"], result.summary["crossing"]) == (5, 4)


def test_each_client_has_the_first_day_of_the_next_category(result):
    rows = result.tables["clients"]
    assert {row["client"]: (row["crosses_on"], row["next_category"]) for row in rows} == {
        "007": ("2025-04-04", "CPP"),  # day 9
        "B": ("2025-04-21", "Pérdida"),  # day 121
        "E": ("2025-04-21", "CPP"),  # day 31
        "D": ("2025-04-11", "Deficiente"),
        "C": ("2025-05-11", "Dudoso"),  # day 61, after the month's end
    }


def test_a_file_of_the_middle_of_a_month_ages_to_that_months_end():
    saved = by("client", calls(as_of="2025-04-22").tables["clients"], "saved")
    assert saved["007"] == pytest.approx(14_000 * (0.05 - 0.01))  # 13 days: CPP
    assert saved["E"] == 0


@pytest.mark.parametrize(
    ("cut_off", "end"),
    [("2025-01-31", "2025-02-28"), ("2025-05-30", "2025-06-30"), ("2025-05-29", "2025-05-31")],
)
def test_a_months_last_weekday_counts_as_its_end(cut_off, end):
    assert str(coming_month_end(datetime.date.fromisoformat(cut_off))) == end


def test_the_history_says_what_a_refinanced_loan_goes_back_to():
    def table(line):
        return read_file((HEAD + line).encode(), POSITIONS)

    before = table("1,A,micro,1000,70,0,,0,,\n2,B,micro,900,0,0,,0,,\n")
    history = LoanFiles([LoanFile("", datetime.date(2025, 2, 28), lambda: before)])
    found = {"positions": table("1,A,micro,1000,100,1,,0,,\n"), "history": history}
    analysis = ANALYSES["calls"]
    values = analysis.parse({"rules": "pe", "as_of": "2025-03-31"})
    summary = analysis.run(analysis.case_of(found, values)).summary
    assert (summary["if_unpaid"], summary["if_paid"]) == pytest.approx((1000, 600))  # Dudoso


def test_a_rule_that_goes_by_missed_payments_gets_one_more_or_none():
    def book(days, missed):
        row = mexican_loan(id="A", days_past_due=days, missed_payments=missed)
        return pd.DataFrame([row]).to_csv(index=False)

    found = calls(book(20, 1), options=None, rules="mx").summary
    for key, later in ("if_unpaid", book(50, 2)), ("if_paid", book(0, 0)):
        expected = analyse("provisions", later, rules="mx", as_of="2025-04-30").summary
        assert found[key] == pytest.approx(expected["required"])
    assert found["if_unpaid"] > found["required"] > found["if_paid"]


def test_ecuadors_rates_by_hand():
    days = "0,15,30,45,60,75,90,120"  # A1 at 1%, B1 from 31 days at 6%, B2 from 46 at 10%
    book = "id,product,exposure,days_past_due\nX,microcredit,1000,20\nY,microcredit,1000,1\n"
    found = calls(book, options=None, rules="ec", microcredit_days=days).tables["clients"]
    assert by("client", found, "saved") == pytest.approx({"X": 100 - 10, "Y": 60 - 10})


def test_brazils_months_in_default_go_on_and_a_mark_that_is_kept_is_told():
    head = "id,product,exposure,days_past_due,months_since_default,defaulted\n"
    book = head + "X,C1,1000,160,2,1\nY,C1,1000,100,0,1\nZ,C1,1000,70,0,0\n"
    found = calls(book, options=None, rules="br")
    later = head + "X,C1,1000,190,3,1\nY,C1,1000,130,1,1\nZ,C1,1000,100,0,0\n"
    expected = analyse("provisions", later, rules="br", as_of="2025-04-30").summary["required"]
    # Anexo I gives 19%, 10% and 5.5% for C1, and a default adds 4.5%.
    assert found.summary["if_unpaid"] == pytest.approx(expected) == 190 + 100 + 55 + 3 * 45
    assert "category_kept" in warnings(found)


def test_a_table_drags_a_clients_other_loans_only_if_it_is_told_to():
    alone, dragged = (calls(provision_table=TABLE, worst_category=each) for each in (False, True))
    assert by("client", alone.tables["clients"], "saved")["007"] == pytest.approx(10_000 * 0.19)
    assert by("client", dragged.tables["clients"], "saved")["007"] == pytest.approx(14_000 * 0.19)
    assert by("client", alone.tables["clients"], "crosses_on")["B"] is None  # in the last already


def test_amounts_are_in_one_currency_and_a_loan_with_no_client_stands_alone():
    book = "id,exposure,currency,days_past_due\nX,100,USD,20\nY,300,PEN,20\n"
    given = {"currency": "PEN", "exchange_rates": "USD=4", "provision_table": TABLE}
    found = calls(book, options=None, **given).tables["clients"]
    assert by("client", found, "saved") == pytest.approx({"X": 400 * 0.49, "Y": 300 * 0.49})


def test_the_files_own_category_is_kept_and_the_result_says_so():
    book = "id,exposure,days_past_due,Nota\nX,100,20,B\n"
    options = ReadOptions(keep=["Nota"])
    found = calls(book, options=options, provision_table=TABLE, category_column="Nota")
    assert found.summary["saved"] == pytest.approx(50 - 20)
    assert "category_kept" in warnings(found)


def test_a_client_is_on_one_list_only(result):
    rows = [row for row in result.tables["groups"] if row["column"] == "Asesor"]
    saved = {"Ana": 3360, "Luis": 1980, "=Eva": 1800, "∅": 1200}
    assert by("value", rows, "saved") == pytest.approx(saved)
    assert "clients_shared" in warnings(result)


def test_a_book_with_nobody_late_has_an_empty_list():
    found = calls(HEAD + "1,A,micro,100,0,0,,0,Sur,Ana\n")
    assert (found.summary["clients"], found.tables["groups"], len(found.workings)) == (0, [], 0)
    assert CallLists(found, found.workings, None).download().content


def test_it_needs_a_rule_and_groups_that_name_no_borrower():
    assert refusal("calls", BOOK, as_of="2025-03-31")[0].field == "provision_table"
    given = {"rules": "pe", "as_of": "2025-03-31", "by": "obligor"}
    assert refusal("calls", BOOK, **given)[0].code == "names_borrowers"


def cells_of(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_an_officers_workbook_has_only_their_clients_with_ids_as_text(result):
    with translation.override("es"):
        download = CallLists(result, result.workings, "asesor", "ANA").download()
    sheets = cells_of(download.content)
    assert download.name == "lista-de-llamadas-asesor-ana-2025-03-31.xlsx"
    [client] = sheets["Clientes"][4:]
    assert client[:6] == [1, "007", 3360, 5, "Normal", datetime.date(2025, 4, 4)]
    assert [row[2] for row in sheets["Créditos"][4:]] == ["0011", "0012"]


def test_the_zip_has_each_client_once_even_if_two_names_make_one_file_name():
    found = calls(BOOK.replace("Ana", "Eva!"))
    with translation.override("en"):
        content = CallLists(found, found.workings, "Asesor").download().content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        lists = [cells_of(archive.read(name))["Clients"][4:] for name in set(archive.namelist())]
    assert sorted([row[1] for row in rows] for rows in lists) == [["007"], ["B"], ["D"], ["E", "C"]]


@pytest.mark.parametrize(
    ("column", "value", "field"),
    [("Zona", None, "by"), (None, "Ana", "by"), ("Asesor", "Juan", "value")],
)
def test_a_list_that_is_not_there_is_refused(result, column, value, field):
    with pytest.raises(Refusal) as refused:
        CallLists(result, result.workings, column, value)
    assert refused.value.problems[0].field == field
