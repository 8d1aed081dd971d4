"""The overview's figures: by hand, against the analyses, and whatever state the cache is in."""

import datetime
import zipfile

import pytest
from django.core.files.storage import default_storage
from django.db import connection
from django.test.utils import CaptureQueriesContext

from riskportal.analyses import ANALYSES
from riskportal.cli.demo.lender.assumptions import Lender
from riskportal.cli.demo.lender.history import history as lender_history
from riskportal.cli.demo.lender.loading import load_months
from riskportal.common.problems import Refusal
from riskportal.jobs import runner
from riskportal.jobs.models import Job
from riskportal.operations.backup import back_up
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.stored_files import every_file
from riskportal.overview import computing
from riskportal.overview.filling import clear, filled, month_of
from riskportal.overview.models import CachedMonth
from riskportal.overview.reading import FILL_JOB, History, latest_positions
from riskportal.overview.stored import Lost
from riskportal.parameters.services import save_setting
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.inputs import case_of
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import work_off
from tests.service.lender import PDS, close, define, furnish
from tests.service.overview.book import FEBRUARY, FILES, JANUARY, MARCH, load, load_all, load_rate

approx = pytest.approx
TABLE = [
    {"category": "A", "days_from": 0, "days_to": 30, "rate": 0.01},
    {"category": "B", "days_from": 31, "days_to": None, "rate": 0.5},
]


def with_set(bank, lgd=0.5):
    define(bank, "parameter_set", "Own", PDS, lgd=lgd)
    bank.portfolio = save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Own"
    )


def latest(bank, where=None):
    return filled(bank.portfolio).months[-1].figures(where)


def some(row, expected):
    assert {key: row[key] for key in expected} == approx(expected)


def test_a_month_by_hand(bank):
    load_all(bank)
    with_set(bank)
    define(bank, "provision_table", "Own", TABLE)
    history = filled(bank.portfolio)
    march = history.months[-1]
    some(
        march.figures(),
        {
            **{"loans": 4, "exposure": 5000, "over30": 2000, "par30": 0.4, "par90": 0},
            **{"written_off": 500, "written_off_loans": 1, "recovered": 40, "net_written_off": 460},
            **{"booked": 670, "required": 30 + 1000, "expected_loss": 100 + 600 + 4 + 16},
            # A, D and E were current. A fell behind, and E left.
            **{"current_balance": 2000, "roll_rate": 0.5, "worsening_rate": 1},
        },
    )
    assert march.unknown == {}
    groups = {row["value"]: (row["exposure"], row["par30"]) for row in march.by("agencia")}
    assert groups == {"Norte": (3000, approx(2 / 3)), "Sur": (2000, 0), "Este": (0, None)}
    some(march.figures({"Agencia": "sur", "currency": "USD"}), {"loans": 1, "exposure": 400})
    assert [row["exposure"] for row in history.series({"Agencia": "Este"})] == [0, 600, 0]
    assert [row["written_off"] for row in history.series()] == [None, 0, 500]
    both = {"Agencia": "Sur", "product": "Micro"}
    assert [row["exposure"] for row in history.series(both)] == [900, 900, 400]
    moved = {(e["from"], e["to"]): e["balance"] for e in march.rolls() if e["loans"]}
    assert moved == {
        **{("0", "0"): 400, ("0", "1–30"): 1000, ("0", "left"): 600},
        **{("1–30", "61–90"): 2000, ("default", "written_off"): 500},
    }
    [curve] = history.vintages(march, {"Agencia": "Norte"})[-1:]
    some(curve, {"loans": 2, "age": 2, "share_of_amount": 2 / 3})
    with pytest.raises(Refusal, match="cannot be grouped by “Zona”"):
        march.by("Zona")


def test_figures_equal_those_of_the_analyses(bank):
    months = list(lender_history(Lender(loans=400, months=4), MARCH))
    load_months(bank.analyst, bank.portfolio, months)
    with_set(bank)
    define(bank, "rule_pack", "pe", [{"name": "Agrícola", "code": "Microempresa"}])
    define(bank, "provision_table", "Own policy", TABLE)  # the national rule comes before it
    history = filled(bank.portfolio)
    month, figures = history.months[-1], latest(bank)

    def result(model, **given):
        asked = {"analysis": ANALYSES[model], "snapshot": month.snapshot, "parameters": given}
        run = prepare_run(actor=bank.analyst, **asked)
        return run.analysis.run(case_of(run))

    arrears = result("arrears", by=["Agencia"])
    keys = ("loans", "exposure", "over30", "over90", "par30", "par90", "booked", "coverage30")
    some(figures, {key: arrears.summary[key] for key in keys})
    for own, theirs in zip(month.by("Agencia"), arrears.tables["groups"], strict=True):
        some(own, {key: theirs[key] for key in ("value", *keys)})
    assert figures["required"] == approx(result("provisions", rules="pe").summary["required"])
    loss = result("loss", asset_class="other_retail").summary["expected_loss"]
    assert figures["expected_loss"] == approx(loss)
    written_off = result("movement").summary["written_off_amount"]
    assert figures["written_off"] == approx(written_off)
    assert written_off > 0

    transitions, loans = result("transitions"), {}
    for cell in (cell for each in history.months for cell in each.rolls() if cell["loans"]):
        loans[cell["from"], cell["to"]] = loans.get((cell["from"], cell["to"]), 0) + cell["loans"]
    cells = transitions.tables["transitions"]
    assert loans == {(e["from"], e["to"]): e["loans"] for e in cells if e["loans"]}
    rate = {"exchange_rates": {"USD": months[-2].exchange_rate}}  # that of the opening balance
    last = result("transitions", months=2, **rate).tables["transitions"]
    opening = [sum(each["balance"] for each in rows) for rows in (month.rolls(), last)]
    assert opening[0] == approx(opening[1])
    curves = history.vintages(month), transitions.tables["vintages"]
    for own, theirs in zip(*curves, strict=True):
        some(own, {key: theirs[key] for key in ("vintage", "age", "loans", "share_of_loans")})


def everything(portfolio):
    history, where = filled(portfolio), {"Agencia": "Norte", "currency": "PEN"}
    return history.series(where), [
        (e.figures(), e.by("vintage"), e.rolls(), history.vintages(e), history.vintages(e, where))
        for e in history.months
    ]


def test_a_month_at_a_time_gives_what_all_at_once_does_and_costs_one_month(bank, monkeypatch):
    load_rate(bank)
    steps, follow = [], computing.follow
    monkeypatch.setattr(computing, "follow", lambda *given: steps.append(1) or follow(*given))
    for day in (*FILES, MARCH):  # the last is a correction
        load(bank, day)
        filled(bank.portfolio)
    warm = everything(bank.portfolio)
    assert (len(steps), CachedMonth.objects.count()) == (4, 3)
    clear(bank.portfolio)
    assert not [each for each in every_file() if "/overview/" in each]
    assert everything(bank.portfolio) == warm

    for path in (each for each in every_file() if "/overview/" in each):
        default_storage.delete(path)
    with pytest.raises(Lost):
        History(bank.portfolio).months[-1].by("product", {"Agencia": "Sur"})
    assert everything(bank.portfolio) == warm


def test_figures_follow_whatever_they_depend_on(bank):
    _january, february, march = load_all(bank)
    with_set(bank)
    define(bank, "provision_table", "Own", TABLE)
    some(latest(bank), {"exposure": 5000, "expected_loss": 720, "required": 1030})
    load_rate(bank, 5, [MARCH])
    assert latest(bank)["exposure"] == 5100
    with_set(bank, lgd=1)
    assert latest(bank)["expected_loss"] == approx(200 + 1200 + 10 + 32)
    define(bank, "provision_table", "Own", [TABLE[0], TABLE[1] | {"rate": 1}])
    assert latest(bank)["required"] == approx(31 + 2000)
    save_setting(actor=bank.analyst, kind="national", date=MARCH, values={"default_days": 60})
    assert latest(bank)["expected_loss"] == approx(200 + 2000 + 10 + 32)

    corrected = load(bank, FEBRUARY, FILES[FEBRUARY].replace("500,178,500,0", "200,178,200,300"))
    assert latest(bank)["written_off"] == 200
    assert month_of(february).figures()["exposure"] == 4500
    for each in corrected, february:
        withdraw(actor=bank.analyst, snapshot=each, reason="Wrong")
    some(latest(bank), {"written_off": 500, "roll_rate": None})
    withdraw(actor=bank.analyst, snapshot=march, reason="Wrong")
    assert [each.as_of for each in filled(bank.portfolio).months] == [JANUARY]


def test_a_new_table_renews_only_its_own_amount_and_gives_what_an_empty_cache_does(
    bank, monkeypatch
):
    def told():
        months = filled(bank.portfolio).months
        said = [
            ({k: e.code for k, e in m.unknown.items()}, [e.code for e in m.notes]) for m in months
        ]
        return everything(bank.portfolio), said, [each.by("Agencia") for each in months]

    load_all(bank)
    told()
    for change in (
        lambda: with_set(bank),
        lambda: define(bank, "provision_table", "Own", TABLE),
        lambda: with_set(bank, lgd=1),
        lambda: define(bank, "provision_table", "Other", TABLE),  # and then neither is the rule
    ):
        before = told()
        change()
        with monkeypatch.context() as patched:
            patched.delattr(computing, "follow")
            assert History(bank.portfolio, ()).is_ready
            renewed = told()
        clear(bank.portfolio)
        assert before != renewed == told()


def test_basels_lgd_follows_the_portfolios_asset_class(bank):
    bank.snapshot("id,exposure,days_past_due\nA,1000,200\nB,1000,0\n", MARCH)
    define(bank, "parameter_set", "Basel", PDS, lgd_source="supervisory")
    for asset_class, lgd in ("bank", 0.45), ("corporate", 0.4):
        chosen = {"parameter_set": "Basel", "asset_class": asset_class}
        bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, **chosen)
        assert latest(bank)["expected_loss"] == approx((1000 + 1000 * 0.02) * lgd)


def test_the_rule_is_that_of_the_month_end_and_not_of_a_later_trial(bank, blank_pdfs):
    *_earlier, march = furnish(bank)
    define(bank, "provision_table", "Other", TABLE)
    assert latest(bank)["required"] is None  # of two tables, neither is guessed
    bank.run("provisions", march, provision_table="Other")
    work_off()
    assert latest(bank)["required"] == approx(40 + 500)
    month_end = close(bank, march, provision_table="SBS")
    bank.run("provisions", march, provision_table="Other")
    work_off()
    reported = Run.objects.get(pk=month_end.cited["now"]["provisions"]).summary["required"]
    assert latest(bank)["required"] == approx(reported) != 540


def test_an_unknown_figure_is_none_and_has_a_cure(bank):
    load(bank, JANUARY)
    [month] = filled(bank.portfolio).months
    some(month.figures(), {"loans": 4, "exposure": None, "par30": None, "written_off": None})
    assert month.figures({"currency": "PEN"})["exposure"] == 3500
    assert {key: month.unknown[key].code for key in ("par30", "written_off", "expected_loss")} == {
        **{"par30": "mixed_currencies", "written_off": "too_few_months"},
        "expected_loss": "expected_loss_unknown",
    }
    bank.snapshot("exposure\n100\n", FEBRUARY)
    month = filled(bank.portfolio).months[-1]
    known = {key for key, value in month.figures().items() if value is not None}
    assert known == {"loans", "exposure"}
    assert known | set(month.unknown) == set(month.figures())


@pytest.mark.parametrize(
    ("march", "unknown"),
    [
        ("A,100,,0,0\nB,0,,50,9\n", "over30"),
        ("A,100,0,0,0\n", "recovered"),  # the loan written off is no longer listed
    ],
)
def test_what_the_file_does_not_tell_is_not_zero(bank, march, unknown):
    head = "id,exposure,days_past_due,written_off_amount,recovered\n"
    bank.snapshot(head + "A,100,0,0,0\nB,0,200,50,5\n", FEBRUARY)
    bank.snapshot(head + march, MARCH)
    month = filled(bank.portfolio).months[-1]
    assert month.figures()[unknown] is None
    assert unknown in month.unknown


def test_the_cache_is_in_no_backup_and_goes_with_an_erased_snapshot(bank, tmp_path):
    january, *_later = load_all(bank)
    filled(bank.portfolio)
    back_up(tmp_path / "backup.zip")
    assert not [e for e in zipfile.ZipFile(tmp_path / "backup.zip").namelist() if "overview" in e]
    withdraw(actor=bank.analyst, snapshot=january, reason="Wrong")
    erase_snapshot(actor=bank.actors["administrator"], snapshot=january)
    assert not CachedMonth.objects.exists()
    assert not [each for each in every_file() if "/overview/" in each]


def test_latest_positions_take_no_more_queries_for_more_portfolios(bank, django_assert_num_queries):
    load_rate(bank)
    portfolios = []
    for name in "One", "Two":
        bank.portfolio = save_portfolio(actor=bank.analyst, name=name, currency="PEN")
        portfolios.append(bank.portfolio)
        load(bank, FEBRUARY), load(bank, MARCH)
    assert [each.figures for each in latest_positions(portfolios).values()] == [None, None]
    runner.work(Job.objects.get(kind=FILL_JOB).pk)
    with CaptureQueriesContext(connection) as of_one:
        latest_positions(portfolios[:1])
    with django_assert_num_queries(len(of_one)):
        found = latest_positions(portfolios)
    position = found[bank.portfolio.pk]
    assert (position.figures["exposure"], position.previous["exposure"]) == (5000, 4500)
    assert position.as_of == datetime.date(2025, 3, 31)
