import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from django.core.management import execute_from_command_line

from tests.data import MICROFINANCE, ROOT
from tests.pdfs import pages_of

BASEL2 = ["--set", "regime=basel2", "--set", "scaling=1"]


@pytest.fixture
def analyze(capsys):
    def run(*arguments, language="en"):
        status = 0
        try:
            words = ["riskportal", "analyze", *map(str, arguments), "--language", language]
            execute_from_command_line(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_json_needs_no_database_and_leaves_nothing_behind(tmp_path):
    command = [sys.executable, ROOT / "manage.py", "analyze", "capital", MICROFINANCE, "--json"]
    environment = {**os.environ, "DJANGO_SETTINGS_MODULE": "riskportal.settings"}
    done = subprocess.run([*command, *BASEL2], cwd=tmp_path, env=environment, capture_output=True)
    printed = json.loads(done.stdout)
    assert printed["summary"]["capital"] == pytest.approx(8398.84, abs=0.005)
    assert (printed["format_version"], printed["as_of"], printed["currency"]) == (1, None, None)
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (0, b"", [])


@pytest.mark.parametrize(
    ("language", "expected"),
    [("en", ["8,398.84", "31 March 2025"]), ("es", ["8.398,84", "31 de marzo de 2025"])],
)
def test_the_table_follows_the_language(analyze, language, expected):
    arguments = ["capital", MICROFINANCE, *BASEL2, "--set", "as_of=2025-03-31"]
    _, out, _ = analyze(*arguments, language=language)
    assert all(text in out for text in expected)


@pytest.mark.needs_pango
def test_out_writes_the_report_and_the_workings(analyze, tmp_path):
    assert analyze("capital", MICROFINANCE, *BASEL2, "--out", tmp_path / "new")[0] == 0
    assert "8,398.84" in pages_of((tmp_path / "new" / "report.pdf").read_bytes())[0]
    workings = pd.read_csv(tmp_path / "new" / "workings.csv")
    assert workings.capital.sum() == pytest.approx(8398.84, abs=0.005)
    assert "8,399" in pages_of((tmp_path / "new" / "regulatory.pdf").read_bytes())[0]
    overview = pd.read_excel(tmp_path / "new" / "regulatory.xlsx", "OV1", engine="calamine")
    assert overview.iloc[-1, -1] == pytest.approx(8398.84, abs=0.005)


def test_map_unit_and_skip_reach_the_reader(analyze, tmp_path):
    file = tmp_path / "book.csv"
    file.write_text("x,y,lgd\n1000,50,0.5\n-5,50,0.5\n")
    _, out, _ = analyze(
        *("capital", file, "--json", "--skip-bad-rows", "--set", "asset_class=qrre"),
        *("--map", "exposure=x", "--map", "pd=y", "--unit", "pd=bp"),
    )
    assert json.loads(out)["summary"]["expected_loss"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("content", "more", "code", "words"),
    [
        ("exposure,pd,lgd\n1,0.01,0.5\n1,7,0.5\n1,0.02,0.5\n", [], "ambiguous_unit", "Row 3"),
        ("", [], "empty_file", "empty"),
        ("id,pd,lgd\nA,0.01,0.5\n", [], "missing_column", "exposure"),
        ("id,exposure,lgd\nA,1,0.5\n", [], "missing_column", "map pd="),
        (None, [], "unusable_path", "book.csv"),
        ("", ["--set", "regime"], "invalid_option", "NAME=VALUE"),
        ("", ["--set", "regime=basel9"], "invalid_parameter", "basel3, basel2"),
        ("", ["--set", "as_of=31/03/2025"], "invalid_parameter", "YYYY-MM-DD"),
        ("", ["--with", "quotes=x.csv"], "unknown_input", "quotes"),
    ],
)
def test_bad_input_exits_2_with_a_message(analyze, tmp_path, content, more, code, words):
    file, folder = tmp_path / "book.csv", tmp_path / "out"
    if content is not None:
        file.write_text(content)
    status, out, err = analyze("capital", file, "--json", "--out", folder, *more)
    assert (status, json.loads(out)["errors"][0]["code"]) == (2, code)
    assert words in err
    assert not folder.exists()


def test_an_option_reaches_the_input_that_it_names_or_that_has_its_field(analyze, tmp_path):
    book, quotes = tmp_path / "book.csv", tmp_path / "quotes.csv"
    book.write_text("issuer,exposure,seniority\nColombia,10000000,senior_unsecured\n")
    quotes.write_text("who,date,spread\nColombia,2020-03-06,113.69\n")
    common = ["issuer-risk", book, "--with", f"quotes={quotes}", "--json"]
    status, _, err = analyze(*common)
    assert (status, str(quotes) in err) == (2, True)
    options = ["--map", "quotes.issuer=who", "--unit", "spread_bp=bp", "--constant", "tenor=5Y"]
    printed = json.loads(analyze(*common, *options)[1])
    assert (printed["as_of"], round(printed["summary"]["expected_loss"])) == ("2020-03-06", 121_166)


def test_quotes_that_capital_would_ignore_are_refused(analyze):
    status, _, err = analyze("capital", MICROFINANCE, "--with", f"quotes={MICROFINANCE}")
    assert (status, "pd_source=market" in err) == (2, True)


GRADED = (
    "id,Deuda,Nota,Estado,Agencia,date\n"
    "A,100,x,ok,Sur,2025-03-31\nB,30,y,baja,Sur,2025-03-31\nC,200,y,ok,Norte,2025-03-31\n"
)
RETAIL = ["--set", "asset_class=other_retail", "--json"]


def test_flags_and_a_saved_mapping_read_alike(analyze, tmp_path):
    book, saved = tmp_path / "book.csv", tmp_path / "mapping.json"
    book.write_text(GRADED)
    mapping = {
        "map": {"exposure": "Deuda", "pd": "Nota"},
        "constant": {"lgd": "50%"},
        "values": {"pd": {"x": "1%", "*": "2%"}},
        "exclude": {"Estado": ["baja"]},
    }
    saved.write_text(json.dumps(mapping))
    flags = "--map exposure=Deuda --map pd=Nota --constant lgd=50% --value pd:x=1% --value pd:*=2%"
    for reading in [*flags.split(), "--exclude", "Estado=baja"], ["--mapping", saved]:
        printed = json.loads(analyze("capital", book, *RETAIL, *reading)[1])
        assert (printed["summary"]["expected_loss"], printed["as_of"]) == (2.5, "2025-03-31")
    assert analyze("capital", book, "--mapping", book)[0] == 2
    assert analyze("capital", MICROFINANCE, "--ledger-balance", "172.500")[0] == 2


def test_the_rows_that_hold_a_file_are_written_out(analyze, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("id,exposure,pd,lgd\nA,1,0.1,0.5\nB,x,0.1,0.5\n")
    assert analyze("capital", book, *RETAIL, "--out", tmp_path)[0] == 2
    assert pd.read_excel(tmp_path / "rejected.xlsx", engine="calamine").iloc[:, 0].tolist() == [3]


def test_several_files_are_several_portfolios_each_with_its_own_options(analyze, tmp_path):
    firms, homes, out = tmp_path / "firms.csv", tmp_path / "home-loans.csv", tmp_path / "out"
    firms.write_text("id,exposure,pd,lgd\na,1000,0.01,0.45\n")
    homes.write_text("id,exposure,pd,lgd\nb,2000,0.01,0.45\nc,oops,0.01,0.45\n")
    classes = [
        "--constant=home-loans.asset_class=residential_mortgage",
        "--set=asset_class=corporate",
    ]
    status, _, errors = analyze("capital", homes, firms, *classes, "--out", out)
    assert (status, "about the file" in errors, "home-loans.csv" in errors) == (2, True, True)

    _, printed, _ = analyze("capital", homes, firms, *classes, "--skip-bad-rows", "--json")
    rwa = {row["portfolio"]: row["rwa"] for row in json.loads(printed)["tables"]["by_portfolio"]}
    assert rwa == pytest.approx({"firms": 923.2, "home-loans": 1128.0}, abs=0.1)  # Annex 5
    assert [path.name for path in out.iterdir()] == ["rejected-home-loans.xlsx"]
    assert analyze("capital", firms, firms)[0] == 2


def test_actuarial_takes_a_reference_and_keeps_the_columns_of_weights(analyze, tmp_path):
    book, reference = tmp_path / "book.csv", tmp_path / "reference.csv"
    book.write_text("id,exposure,north,south\nA,100,0.25,0.75\n")
    reference.write_text("id,exposure,pd,lgd\nA,1,0.01,0.5\nB,1,0.03,0.5\n")
    stated = "method=creditriskplus", "sector_weights=north,south", "averages=market"
    settings = [word for each in stated for word in ("--set", each)]
    _status, out, _err = analyze(
        "actuarial", book, "--with", f"reference={reference}", "--json", *settings
    )
    by_sector = {
        row["sector"]: row["expected_loss"] for row in json.loads(out)["tables"]["by_sector"]
    }
    assert by_sector == pytest.approx({"north": 0.25, "south": 0.75})


def test_copula_reads_a_spanish_history_in_percent(analyze, tmp_path):
    rows = [f"28/{month:02}/2024;Consumo;2,5%;1.000,00" for month in range(1, 13)]
    path = tmp_path / "historia.csv"
    path.write_text("\n".join(["Fecha;Segmento;Tasa de mora;Exposición", *rows]), "cp1252")
    status, out, _ = analyze(
        "copula", path, "--set", "lgd=0.4", "--set", "scenarios=100000", "--json"
    )
    printed = json.loads(out)
    assert (status, printed["as_of"], printed["summary"]["horizon_months"]) == (0, "2024-12-28", 1)
    assert printed["summary"]["var"] == pytest.approx(10)
    assert analyze("copula", path)[0] == 2  # the LGD is never assumed
