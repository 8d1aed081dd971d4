"""The month-end's analyses on files alone."""

import io
import json
from pathlib import Path

import pytest
from django.core.management import call_command

from tests.monthly_books import in_spanish, rolling_months
from tests.pdfs import pages_of


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analyze(*words):
    printed = io.StringIO()
    call_command("analyze", *words, "--json", "--language=en", stdout=printed)
    return json.loads(printed.getvalue())


def test_the_previous_file_is_read_like_the_first_and_named_columns_are_kept():
    Path("now.csv").write_text("Op;Deuda;Agencia\nA;1.500,00;Sur\n")
    Path("then.csv").write_text("Op;Deuda;Agencia\nA;1.000,00;Sur\n")
    Path("set.csv").write_text("columna;valor;pd\nAgencia;Sur;0,5\n")
    result = analyze(
        *("movement", "now.csv", "--with=previous=then.csv", "--map=id=Op", "--map=exposure=Deuda"),
        *("--with=parameter_set=set.csv", "--unit=parameter_set.pd=percent"),
        "--set=parameter_set.lgd=0.4",
    )
    assert (result["summary"]["opening"], result["summary"]["closing"]) == (2, 3)
    assert {"cause": "balance", "amount": 1} in result["tables"]["movement"]


@pytest.mark.needs_pango
def test_a_folder_of_months_gives_a_set_that_the_next_report_names():
    Path("months").mkdir()
    for number, month in enumerate(rolling_months(3, 600), 1):
        Path(f"months/2025-0{number}.csv").write_text(in_spanish(month))
    estimate = analyze("estimate", "months")
    Path("fitted.json").write_text(json.dumps(estimate))
    result = analyze(
        *("provisions", "months/2025-03.csv", "--with=provision_table=example", "--out=out"),
        *("--set=loan_type=Consumo", "--with=parameter_set=fitted.json", "--constant=lgd=0.5"),
    )
    pds = [*(row["pd"] for row in estimate["tables"]["pd"]), 1]
    balances = month.groupby("days_past_due").exposure.sum()
    assert result["summary"]["expected_loss"] == pytest.approx(balances @ pds / 2, rel=1e-5)
    assert "fitted" in pages_of(Path("out/report.pdf").read_bytes())[0]
