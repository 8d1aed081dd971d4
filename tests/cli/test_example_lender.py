"""The example lender's files show the PDs, losses and terms that it is said to have."""

import datetime
import io
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from django.core.management import call_command

from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender, Trouble
from riskportal.cli.demo.lender.files import all_files, loan_table
from riskportal.cli.demo.lender.history import history
from tests.analysing import analyse

LAST = datetime.date(2025, 12, 31)
ID, BALANCE, DAYS = "Número de crédito", "Saldo de capital", "Días de mora"
RATE, RECOVERED, WRITTEN_OFF = "Tasa de interés anual (%)", "Monto recuperado", "Saldo castigado"
STANDARD_ERRORS = 3.5


@pytest.fixture(scope="module")
def book():
    """Every month of a lender with no cycle, whose only risk factor is one branch."""
    lender = Lender(loans=12_000, months=36, cycle=0, risks={"branch": {"Piura": 2}})
    tables = [loan_table(each, PRODUCTS) for each in history(lender, LAST)]
    return pd.concat(each.assign(month=number) for number, each in enumerate(tables))


def later(book, months, column):
    """Each row's value so many months later, or NaN if the loan has left."""
    keys = pd.MultiIndex.from_arrays([book[ID], book["month"] + months])
    return book.set_index([ID, "month"])[column].reindex(keys).to_numpy()


def test_loans_that_are_up_to_date_go_into_default_at_the_stated_pd(book):
    book = book.assign(defaults=later(book, 4, DAYS) > 90)
    at_risk = book[(book[DAYS] == 0) & (book[BALANCE] > 0) & (book["month"] < 32)]
    at_risk = at_risk[at_risk["Refinanciado"] == 0]
    groups = at_risk.groupby(["Producto", at_risk["Agencia"] == "Piura"], observed=True)
    assert len(groups) == 10
    for (product, in_piura), rows in groups:
        yearly = PRODUCTS[product].pd * (2 if in_piura else 1)
        expected = len(rows) * (1 - (1 - yearly) ** (1 / 12))
        assert abs(rows["defaults"].sum() - expected) < STANDARD_ERRORS * expected**0.5


def test_the_discounted_cash_of_defaults_leaves_the_stated_lgd(book):
    losses = []
    defaulted = book[book[ID].isin(book.loc[book[DAYS].between(91, 120), ID])]
    for _, rows in defaulted.groupby(ID):
        days, balance, cash = (rows[name].to_numpy() for name in (DAYS, BALANCE, RECOVERED))
        start = np.argmax((days > 90) & (days <= 120))
        if rows["month"].iloc[start] + 18 > 35:
            continue
        cured = start + np.flatnonzero(days[start:] == 0)
        end = cured[0] if len(cured) else len(days) - 1
        flows = np.diff(cash[start : end + 1])
        flows[-1] += balance[end]  # what a cure has left is worth its face
        years = np.arange(1, len(flows) + 1) / 12
        worth = (flows / (1 + rows[RATE].iloc[0] / 100) ** years).sum()
        losses.append((rows["Producto"].iloc[0], 1 - worth / balance[start], bool(len(cured))))
    found = pd.DataFrame(losses, columns=["product", "loss", "cured"])
    assert found["cured"].sum() > 100
    assert found.loc[found["cured"], "loss"].abs().max() < 0.001
    for product in "Microempresa", "Consumo", "Agrícola", "Pequeña empresa":
        own = found.loc[found["product"] == product, "loss"]
        assert abs(own.mean() - PRODUCTS[product].lgd) < STANDARD_ERRORS * own.sem()


def test_a_punctual_loan_follows_its_schedule(book):
    last = book[(book["month"] == 35) & (book[DAYS] == 0) & (book["Refinanciado"] == 0)]
    assert last["Amortización"].nunique() == 3
    for _, loan in (
        last.groupby("Amortización", observed=True).sample(20, random_state=1).iterrows()
    ):
        granted, due = (
            pd.Period(loan[f"Fecha de {x}"], "M") for x in ("desembolso", "vencimiento")
        )
        term, rate = (due - granted).n, (1 + loan[RATE] / 100) ** (1 / 12) - 1
        owed = amount = loan["Monto desembolsado"]
        instalment = amount * rate / (1 - (1 + rate) ** -term)
        for _ in range(min(term, (pd.Period(LAST, "M") - granted).n)):
            principal = {"Cuota fija": instalment - owed * rate, "Capital fijo": amount / term}
            owed -= principal.get(loan["Amortización"], 0)
        assert loan[BALANCE] == pytest.approx(owed, abs=0.01)


def test_a_late_loan_never_just_vanishes_and_its_balance_waits_for_the_default(book):
    book = book.assign(days=later(book, 1, DAYS), balance=later(book, 1, BALANCE))
    late = book[(book["month"] < 35) & (book[DAYS] > 30) & (book[BALANCE] > 0)]
    assert late["days"].notna().all()
    slipping = late[(late[DAYS] <= 90) & (late["days"] > 0)]
    assert len(slipping) > 1000
    assert (slipping["balance"] == slipping[BALANCE]).all()
    assert (book.loc[book[WRITTEN_OFF] > 0, BALANCE] == 0).all()


def test_the_book_has_what_a_real_one_has(book):
    last = book[(book["month"] == 35) & (book[BALANCE] > 0)]
    clients = last.groupby("Código de socio")
    assert len(last) == pytest.approx(12_000, rel=0.1)
    assert (clients.size() > 1).mean() > 0.1
    assert (clients["Asesor"].nunique() == 1).all()
    assert set(last["Moneda"]) == {"PEN", "USD"}
    assert (last.filter(regex="Garantías|Refinanciado") > 0).any().all()


def test_a_bad_month_of_the_cycle_starts_more_delays():
    months = list(history(Lender(loans=4_000, months=24), LAST))
    newly_late = [(each.loans["missed"] == 1).mean() for each in months]
    assert np.corrcoef(newly_late, [each.cycle for each in months])[0, 1] > 0.8


def test_one_more_month_continues_the_same_book_and_another_seed_does_not():
    lender, name = Lender(loans=100, months=1), "cartera/cartera_sintetica_2025-12.csv"
    first = dict(all_files(lender, LAST))[name]
    assert dict(all_files(replace(lender, months=2), datetime.date(2026, 1, 31)))[name] == first
    assert dict(all_files(replace(lender, seed=1), LAST))[name] != first


def test_the_command_writes_files_that_are_read_as_they_are_and_tie_to_the_ledger(tmp_path):
    call_command("example_files", tmp_path, "--loans=300", "--months=2", "--last=2025-12")
    names = sorted(each.name for each in (tmp_path / "cartera").iterdir())
    assert names == ["cartera_sintetica_2025-11.csv", "cartera_sintetica_2025-12.csv"]
    ledger = pd.read_csv(tmp_path / "saldos_contables.csv").tail(2).set_index("Moneda")
    rate = pd.read_csv(tmp_path / "tipos_de_cambio.csv")["rate"].iloc[-1]
    content = (tmp_path / "cartera" / names[-1]).read_bytes()
    summary = analyse("arrears", content, currency="PEN", exchange_rates={"USD": rate}).summary
    for key, column in ("exposure", BALANCE), ("booked", "Provisiones constituidas"):
        expected = ledger.loc["PEN", column] + rate * ledger.loc["USD", column]
        assert summary[key] == pytest.approx(expected, abs=0.005)


def test_planted_trouble_raises_three_groups_arrears_and_the_last_years_write_offs():
    months = list(history(Lender(months=25, trouble=Trouble()), datetime.date(2026, 11, 30)))
    loans = months[-1].loans.query("balance > 0")
    first_quarter = loans["granted"].between(months[-11].number, months[-9].number)
    groups = [loans["branch"] == "Piura", loans["officer"] == "CUS-03", first_quarter]
    is_late = loans["missed"] > 1
    usual = is_late[~np.any(groups, axis=0)].mean()
    assert all(is_late[each].mean() > 2 * usual for each in groups)
    gone = [set(each.loans.query("written_off > 0")["loan"]) for each in months]
    new = [len(after - before) for before, after in pairwise(gone)]
    assert sum(new[12:]) > 1.3 * sum(new[:12])


@pytest.mark.parametrize(("flag", "told"), [("--loans=5", "from 100"), ("--seed=1", "not empty")])
def test_the_command_refuses_a_tiny_lender_and_a_folder_in_use(tmp_path, flag, told):
    (tmp_path / "mine.csv").write_text("kept")
    errors = io.StringIO()
    with pytest.raises(SystemExit, match="2"):
        call_command("example_files", tmp_path, flag, "--language=en", stderr=errors)
    assert told in errors.getvalue()
    assert [each.name for each in tmp_path.iterdir()] == ["mine.csv"]
