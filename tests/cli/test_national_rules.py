"""`analyze provisions` under a pack, on files."""

import io
import json

import pytest
from django.core.management import call_command

from tests.analyses.provisions.packs.test_own_packs import with_add_on

HEAD = "Número de crédito,Cliente,Producto,Saldo,Días de mora,Refinanciado\n"


def provisions(*words):
    out = io.StringIO()
    call_command(
        "analyze", "provisions", *map(str, words), "--json", stdout=out, stderr=io.StringIO()
    )
    return json.loads(out.getvalue())


def test_a_folder_is_the_history_and_several_files_are_portfolios(tmp_path):
    (months := tmp_path / "months").mkdir()
    (months / "2026-05.csv").write_text(HEAD + "1,A,Agro,1000,70,0\n")
    (last := months / "2026-06.csv").write_text(HEAD + "1,A,Agro,1000,0,1\n")
    (cards := tmp_path / "cards.csv").write_text(HEAD + "9,A,revolving,500,200,0\n")
    rule = "--set", "rules=pe", "--value", "product:Agro=micro"

    def required(*words):
        return provisions(*words, *rule)["summary"]["required"]

    assert required(last) == 50
    assert required(months) == 600
    assert required(last, "--with", f"history={months}", "--set", "as_of=2026-06-30") == 600
    assert required(last, cards) == 1500
    assert required(last, "--with", f"other_portfolios={cards}") == 1000
    explained = provisions(months, *rule, "--explain", "1", "--set", "rules.confirmed=true")
    assert explained["loans"][0]["workings"]["step:category_before"] == "Dudoso"
    assert "rules_unconfirmed" not in {each["code"] for each in explained["warnings"]}


def test_a_pack_from_a_file_keeps_the_columns_that_it_reads(tmp_path):
    (pack := tmp_path / "policy.json").write_text(json.dumps(with_add_on().basis["pack"]))
    (book := tmp_path / "book.csv").write_text(
        "product,exposure,days_past_due,Recargo\nhousing,1000,0,2%\n"
    )
    found = provisions(book, "--with", f"rules={pack}", "--set", "pack_parameters=buffer=0.01")
    assert found["summary"]["required"] == pytest.approx(35)


def test_the_bureaus_file_has_its_own_columns(tmp_path):
    (book := tmp_path / "book.csv").write_text(HEAD + "1,A,micro,1000,0,0\n")
    (rcc := tmp_path / "rcc.csv").write_text("Cliente,Banco,Deuda,Nota\nA,B,900,Pérdida\n")
    columns = "system_lender=Banco", "exposure=Deuda", "system_category=Nota"
    words = [word for each in columns for word in ("--map", f"bureau.{each}")]
    found = provisions(book, "--set", "rules=pe", "--with", f"bureau={rcc}", *words)
    assert found["summary"]["required"] == 600
