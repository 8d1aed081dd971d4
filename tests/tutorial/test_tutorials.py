"""The tutorials' commands work, and give the figures that their text promises."""

import io
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from django.core.management import call_command
from django.utils import translation
from django.utils.translation import trans_real

from riskportal.common import holdings
from riskportal.jobs.runner import Attempt
from tests.pdfs import pages_of
from tests.tutorial.pictures import FOLDER, VIEWS
from tests.tutorial.reading import TUTORIALS, figures_in, steps_of, with_reference

PASSWORD = "only for this tutorial"
BALANCE, DAYS, BOOKED = "Saldo de capital", "Días de mora", "Provisiones constituidas"


def both(language):
    return [step for name in TUTORIALS for step in steps_of(name, language)]


def in_spanish(label):
    """Every Spanish wording of an English label."""
    catalogue = trans_real.translation("es")._catalog
    found = {text for key, text in catalogue.items() if str(key).rpartition("\x04")[2] == label}
    return found | {holdings.spanish().get(label, "")} - {""}


@pytest.mark.parametrize("name", TUTORIALS)
def test_both_languages_have_the_same_commands_figures_labels_and_pictures(name):
    for english, spanish in zip(steps_of(name, "en"), steps_of(name, "es"), strict=True):
        typed = [each.replace("LANGUAGE=es", "LANGUAGE=en") for each in spanish.commands]
        assert typed == english.commands
        assert spanish.figures == english.figures
        assert [each.replace(".es.", ".") for each in spanish.pictures] == english.pictures
        labels = list(zip(english.labels, spanish.labels, strict=True))
        for ours, theirs in zip(english.rows, spanish.rows, strict=True):
            assert figures_in(" ".join(theirs[1:])) == figures_in(" ".join(ours[1:]))
            labels += [(ours[0], theirs[0])] if in_spanish(ours[0]) else []
        assert [pair for pair in labels if pair[1] not in in_spanish(pair[0])] == []


def test_the_script_makes_every_picture_and_they_stay_small():
    shown = {each for language in ("en", "es") for step in both(language) for each in step.pictures}
    assert shown == {name + ending for name in VIEWS for ending in (".png", ".es.png")}
    assert shown == {each.name for each in FOLDER.iterdir()}
    assert sum(each.stat().st_size for each in FOLDER.iterdir()) < 2_500_000


def run(command, monkeypatch):
    """A shell reads the line, and the command runs in this process. Returns all that it printed."""
    if command.startswith("export "):
        monkeypatch.setenv(*command.removeprefix("export ").split("="))
        return ""
    script = f"riskportal() {{ printf '%s\\0' \"$@\"; }}; {command}"
    name, *words, _ = subprocess.check_output(["bash", "-c", script], text=True).split("\0")
    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD + "\n"))
    printed = io.StringIO()
    try:
        call_command(name.replace("-", "_"), *words, stdout=printed, stderr=printed)
    except SystemExit:
        pytest.fail(f"{command}\n{printed.getvalue()}")
    return printed.getvalue()


def has_row(printed, label, *cells):
    """Whether a line has this label, and then these figures in this order."""
    figures = "".join(rf".*(?<!\S){re.escape(each)}(?!\S)" for each in cells)
    return re.search(rf"^ *{re.escape(label)}(?=  ){figures}", printed, re.MULTILINE)


def unkept_promises(step, printed):
    rows = [row for row in step.rows if figures_in(" ".join(row[1:]))]
    missing = [row for row in rows if not has_row(printed, *row)]
    shown = figures_in(printed.replace("-", " "))
    return missing + [each for each in step.figures if each not in shown]


@pytest.mark.slow
@pytest.mark.needs_pango
def test_a_reader_gets_the_promised_figures(db, settings, tmp_path, monkeypatch):
    settings.MEDIA_ROOT, settings.MAIL_DIR = tmp_path / "files", tmp_path / "mail"
    monkeypatch.chdir(tmp_path)
    # A heartbeat's own connection cannot see the jobs of this test's transaction.
    monkeypatch.setattr(Attempt, "_beat_until", lambda attempt, over: None)
    steps, printed, unkept = both("en"), "", {}
    with translation.override("en"):
        for step in steps:
            start = len(printed)
            for command in step.commands:
                printed += run(with_reference(command, printed), monkeypatch)
            unkept[step.title] = unkept_promises(step, printed[start:])
    assert {title: missing for title, missing in unkept.items() if missing} == {}

    folder = Path("tutorial")
    rate = pd.read_csv(folder / "tipos_de_cambio.csv")["rate"].iloc[-1]
    rows = [row for step in steps for row in step.rows]
    for label, *figures in [*from_the_loans(folder, rate), *from_the_bonds(folder, rate)]:
        assert any(row[: len(figures) + 1] == [label, *figures] for row in rows), (label, figures)
    check_the_approved_files(folder / "aprobado")


def from_the_loans(folder, rate):
    """The beginnings of rows of the tutorial's tables, worked out from the file alone."""
    loans = pd.read_csv(folder / "cartera" / "cartera_sintetica_2026-01.csv")
    loans[[BALANCE, BOOKED]] = loans[[BALANCE, BOOKED]].mul(in_soles(loans["Moneda"], rate), axis=0)
    loans = loans[(loans[BALANCE] > 0) | (loans["Saldo castigado"] == 0)]
    balance, days = loans[BALANCE], loans[DAYS]

    def par(over, group=slice(None)):
        return f"{balance[group][days[group] > over].sum() / balance[group].sum():.2%}"

    yield "Loans", f"{len(loans):,}"
    yield "Portfolio balance", f"{balance.sum():,.2f}"
    yield "Over 30 days", f"{balance[days > 30].sum():,.2f}"
    yield "PAR30", par(30)
    yield "PAR90", par(90)
    yield "Provisions booked", f"{loans[BOOKED].sum():,.2f}"
    stages = 1 + ((days > 30) | (loans["Refinanciado"] == 1)).astype(int) + (days > 90)
    for stage, own in balance.groupby(stages):
        yield f"Stage {stage}", f"{len(own):,}", f"{own.sum():,.2f}"
    loans["Cosecha"] = pd.to_datetime(loans["Fecha de desembolso"]).dt.to_period("Q")
    loans["Cosecha"] = loans["Cosecha"].dt.strftime("%Y-T%q")
    for column, value, _factor in pd.read_csv(folder / "verdad" / "focos.csv").to_numpy():
        label = f"{column} {value}".replace("Cosecha 2025-T", "Vintage 2025-Q")
        yield label, par(30, loans[column] == value)


def from_the_bonds(folder, rate):
    bonds = pd.read_csv(folder / "tesoreria" / "bonos_sinteticos_2026-01.csv")
    face = bonds["exposure"] * in_soles(bonds["currency"], rate)
    yield "Face value", f"{face.sum():,.2f}"
    yield "Value without accrued interest", f"{(face * bonds['price']).sum() / 100:,.2f}"


def in_soles(currencies, rate):
    return currencies.map({"PEN": 1, "USD": rate})


def check_the_approved_files(folder):
    report = min(folder.glob("*.pdf"), key=lambda path: len(path.name))  # not its annex
    text = " ".join(pages_of(report.read_bytes()))
    assert all(each in text for each in ("analista@example.com", "gerencia@example.com", "Piura"))
    assert "Draft" not in text
    sheet = pd.read_excel(folder / "Anexo5_202601.xlsx", header=None, engine="calamine")
    totals = sheet[sheet[1] == "Total"].set_index(0).iloc[:, -1]
    totals.index = totals.index.str.partition(".").get_level_values(0)
    assert totals[["A", "I", "J", "K"]].tolist() == [19149532.77, 949622.51, 1375764.33, -426141.82]
