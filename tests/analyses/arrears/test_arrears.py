import pytest

from riskportal.intake import ReadOptions
from tests.analysing import analyse, by, refusal, warnings
from tests.data import third_party

BOOK = """id,saldo,días de mora,producto,Asesor,reprogramado,provisiones constituidas
A,1000,45,Consumo,7,no,250
B,1000,30,consumo,10,sí,50
C,2500,0,Micro,7,no,25
D,500,91,Micro,10,sí,300
"""


def test_a_loan_at_exactly_thirty_days_is_not_in_par30():
    result = analyse("arrears", "exposure,days_past_due\n1000,45\n1000,30\n3000,0\n")
    assert (result.summary["exposure"], result.summary["par30"]) == (5000, 0.2)
    assert result.summary["par90"] == 0
    bands = by("band", result.tables["bands"], "exposure")
    assert bands == {"0": 3000, "1–30": 1000, "31–60": 1000, "61–90": 0, "91–180": 0, ">180": 0}


def test_lending_club_has_a_par30_of_084_percent():
    days = {"Late (31-120 days)": "31", "Late (16-30 days)": "16", "In Grace Period": "1", "*": "0"}
    options = ReadOptions(map={"days_past_due": "loan_status"}, values={"days_past_due": days})
    content = third_party("lending_club_2018q1.csv").read_bytes()
    summary = analyse("arrears", content, options=options, by="rating").summary
    assert summary["exposure"] == pytest.approx(144_589_166.10)
    assert summary["over30"] == pytest.approx(1_214_912, abs=0.5)
    assert round(100 * summary["par30"], 2) == 0.84


def test_rescheduled_loans_stand_apart_and_count_once():
    summary = analyse("arrears", BOOK).summary
    assert (summary["par30"], summary["rescheduled"]) == (0.3, 1500)
    assert summary["par30_with_rescheduled"] == 0.5
    assert (summary["coverage30"], summary["coverage90"]) == (625 / 1500, 625 / 500)


def test_each_column_breaks_the_whole_book_down():
    result = analyse("arrears", BOOK, options=ReadOptions(keep=["Asesor"]), by="producto,Asesor")
    par30 = by("value", result.tables["groups"], "par30")
    assert par30 == {"Micro": 500 / 3000, "Consumo": 0.5, "7": 1000 / 3500, "10": 500 / 1500}
    assert refusal("arrears", BOOK, by="Agencia")[0].code == "missing_column"


def test_blank_days_are_no_proof_of_payment():
    result = analyse("arrears", "id,exposure,days_past_due\nA,100,60\nB,100,0\nC,800,\n")
    assert (result.summary["exposure"], result.summary["par30"]) == (1000, 0.5)
    assert warnings(result)["days_blank"].rows == (4,)
    assert refusal("arrears", "exposure\n5\n")[0].field == "days_past_due"


def test_balances_and_provisions_are_converted_and_the_ledgers_total_wins():
    book = "exposure,currency,days_past_due,booked_provisions\n100,USD,40,10\n600,PEN,0,5\n"
    assert refusal("arrears", book)[0].code == "mixed_currencies"
    rates = {"currency": "PEN", "exchange_rates": "USD=4"}
    summary = analyse("arrears", book, **rates).summary
    assert (summary["par30"], summary["booked"]) == (0.4, 45)
    stated = analyse("arrears", book, booked=100, **rates)
    assert stated.summary["coverage30"] == 0.25
    assert "45.00" in warnings(stated)["booked_differs"].message
