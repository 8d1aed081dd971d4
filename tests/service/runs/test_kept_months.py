"""No figure depends on the cache: each run equals the same one on the files themselves."""

import copy
import datetime
import json
import os
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.core import series
from riskportal.analyses.core.series import Dated, Months, Stored
from riskportal.analyses.ecl.options import ProbationMonths
from riskportal.analyses.provisions.packs import applying
from riskportal.analyses.provisions.packs.related import EarlierMonths, LoanFiles
from riskportal.cli.demo.lender import files
from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender
from riskportal.cli.demo.lender.history import history
from riskportal.intake import POSITIONS, ReadOptions, read_file
from riskportal.jobs import runner
from riskportal.jobs.models import Job, State
from riskportal.market.services import load_table
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.stored_files import is_passing
from riskportal.overview.filling import clear, filled
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.withdrawing import withdraw_snapshot
from riskportal.runs import memory, rehearsing
from riskportal.runs.inputs import case_of, packs, snapshots
from riskportal.runs.models import Run
from riskportal.runs.rehearsing import REHEARSE_JOB, request_rehearsal
from riskportal.runs.reruns import request_rerun
from tests.service.bank import CUT_OFF, fresh
from tests.service.lender import PDS, define

RULE = {"rules": "pe", "uit": 5350, "procyclical": False}
NAMES = [{"name": name, "code": each.loan_type} for name, each in PRODUCTS.items()]
ASKED = {
    "estimate": {"by": "product"},
    "transitions": {"months": 3},  # so its window slides
    "forecast": {"months": 2, "history_months": 3},
    "recoveries": {},
    "lifetime_pd": {},
    "provisions": RULE,
    "ecl_backtest": {"staging_policy": "Stages"},
    "backtest": {},
    "hotspots": {},
    "history": {"by": ["product"]},
    "segments": {"predictors": ["product"], "months": "all", "min_months": 2},
    "ecl": {"staging_policy": "Stages"},
    "stress": {"scenario_set": "Shocks", **RULE},
    "calls": RULE,
}
KEPT = ("estimate", "transitions", "forecast", "recoveries", "lifetime_pd", "provisions")
BACKTESTS = ("backtest", "ecl_backtest")  # kept too, but they need 13 months


@cache
def monthly_files():
    months = history(Lender(loans=500, months=13), CUT_OFF)
    return {each.as_of: files.loan_table(each, PRODUCTS) for each in months}


@cache
def read(content):
    return read_file(content, POSITIONS, ReadOptions(keep=["Agencia"]))


class Book:
    """The example lender's last months, in two currencies."""

    def __init__(self, bank, months, held_back=0):
        self.bank, self.days, self._contents = bank, list(monthly_files())[-months:], {}
        self.save_rate(3.75)
        define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        define(bank, "rule_pack", "pe", NAMES)
        define(bank, "staging_policy", "Stages")
        define(bank, "scenario_set", "Shocks")
        bank.portfolio = save_portfolio(
            actor=bank.analyst,
            portfolio=bank.portfolio,
            asset_class="other_retail",
            parameter_set="Own",
        )
        self.snapshots = [self.load(day) for day in self.days[: months - held_back]]

    def save_rate(self, rate):
        pair = {"currency": "USD", "base": "PEN", "rate": rate}
        rows = [{"date": str(day), **pair} for day in self.days]
        load_table(actor=self.bank.analyst, name="exchange_rates", source=rows)

    def load(self, day, changed=lambda table: table):
        content = changed(monthly_files()[day]).to_csv(index=False).encode()
        snapshot = self.bank.snapshot(content, day, keep=["Agencia"])
        self._contents[snapshot.as_of, snapshot.version] = content
        return snapshot

    def correct(self, day):
        """Every seventh loan is left out, and every fifth is 45 days later."""

        def changed(table):
            later = table["Días de mora"] + 45 * (table.reset_index().index % 5 == 0)
            return table.assign(**{"Días de mora": later})[table.reset_index().index % 7 > 0]

        return self.load(day, changed)

    def run(self, model, **changes):
        latest = self.bank.portfolio.snapshots.standing().first()
        run = self.bank.run(model, latest, **ASKED[model] | changes)
        runner.work(run.job_id)
        assert fresh(run.job).state == State.SUCCEEDED, (model, fresh(run.job).stored_errors)
        return fresh(run)

    def rehearse(self):
        request_rehearsal(self.bank.portfolio)
        [job] = Job.objects.filter(kind=REHEARSE_JOB, state=State.QUEUED)
        runner.work(job.pk)
        assert fresh(job).state == State.SUCCEEDED

    def from_files(self, run):
        """The run's result from the files as they were sent, whole and with no cache."""

        def table(day):
            snapshot = self.bank.portfolio.snapshots.standing().filter(as_of=day).first()
            whole = read(self._contents[day, snapshot.version])
            return lambda: replace(whole, warnings=snapshot.warnings_for_runs())

        case = case_of(run)
        if months := case.series:
            dated = [Dated(each.as_of, each.name, table(each.as_of)) for each in months.snapshots]
            case = replace(case, series=replace(months, snapshots=dated))
        saved = {
            key: replace(own, files=[replace(e, load=table(e.as_of), key="") for e in own.files])
            for key, own in case.saved.items()
            if isinstance(own, LoanFiles)
        }
        return run.analysis.run(replace(case, saved={**case.saved, **saved}))

    def check(self, *models, **changes):
        runs = [self.run(model, **changes) for model in models]
        for run in runs:
            same(run, self.from_files(run))
        return runs


def same(run, expected):
    """To the last digit, with its warnings, their rows, the reconciliation and the workings."""
    assert run.result.to_stored() == as_stored(expected), run.model
    pd.testing.assert_frame_equal(
        run.load_workings().astype(object),
        expected.workings.reset_index(drop=True).astype(object),
        check_exact=True,
    )


def as_stored(result):
    return type(result).from_stored(json.loads(json.dumps(result.to_stored()))).to_stored()


@pytest.fixture(autouse=True)
def _small_books_are_kept_too(monkeypatch):
    monkeypatch.setattr(memory, "FEWEST_ROWS", 0)


@pytest.fixture
def days_read(monkeypatch):
    """The dates of the snapshots whose rows were read."""
    days, load = set(), Snapshot.load
    monkeypatch.setattr(Snapshot, "load", lambda s, *a: days.add(s.as_of) or load(s, *a))
    return days


def kept_files(bank, settings):
    return [settings.MEDIA_ROOT / each.path for each in memory.kept_for(bank.portfolio)]


def test_every_analysis_of_months_is_tested():
    kinds = Months | EarlierMonths | ProbationMonths
    assert {name for name, each in ANALYSES.items() if each.inputs_of(kinds)} == set(ASKED)
    assert {name for name, each in ANALYSES.items() if each.tally} <= {*KEPT, *BACKTESTS}


def test_cold_warm_damaged_corrected_withdrawn_and_with_other_choices(bank, days_read, settings):
    book = Book(bank, 4, held_back=1)
    for model in KEPT:
        book.run(model)
    book.rehearse()
    book.load(CUT_OFF)
    days_read.clear()
    warm = [book.run(model) for model in KEPT]
    assert days_read == {CUT_OFF}

    for at, path in enumerate(kept_files(bank, settings)):
        path.write_bytes(path.read_bytes()[:-1]) if at % 2 else path.unlink()
    for run in warm:
        expected = book.from_files(run)
        same(run, expected)
        same(book.run(run.model), expected)

    book.correct(book.days[-2])
    corrected = book.check(*KEPT)
    assert all(a.result.inputs != b.result.inputs for a, b in zip(warm, corrected, strict=True))
    withdraw_snapshot(bank.analyst, book.snapshots[1], "Wrong file")
    book.check(*(each for each in ASKED if each not in BACKTESTS))

    book.check("estimate", "lifetime_pd", default_days=30)
    book.save_rate(5)
    book.check("transitions", "forecast", "recoveries", "provisions")
    define(bank, "parameter_set", "Own", PDS, lgd=0.9)
    define(bank, "rule_pack", "pe", [each | {"code": NAMES[-1]["code"]} for each in NAMES])
    book.check("recoveries", "provisions")


def test_a_backtest_reads_only_the_two_months_that_it_compares(bank, days_read, monkeypatch):
    monkeypatch.setattr(rehearsing, "ANALYSES", {name: ANALYSES[name] for name in BACKTESTS})
    book = Book(bank, 13, held_back=1)
    book.rehearse()
    book.load(CUT_OFF)
    days_read.clear()
    runs = [book.run(model) for model in BACKTESTS]

    assert days_read == {book.days[0], CUT_OFF}
    for run in runs:
        same(run, book.from_files(run))


def test_last_years_provisions_are_read_ahead_too(bank, days_read, monkeypatch):
    monkeypatch.setattr(rehearsing, "ANALYSES", {"provisions": ANALYSES["provisions"]})
    book = Book(bank, 13, held_back=12)
    last_year = book.load(book.days[1])
    book.load(book.days[-1])
    book.run("provisions")
    book.rehearse()
    days_read.clear()
    run = bank.run("provisions", last_year, **RULE)
    runner.work(run.job_id)

    assert days_read == {last_year.as_of}
    same(fresh(run), book.from_files(fresh(run)))


def test_a_rule_follows_a_correction_of_another_portfolios_earlier_month(bank, monkeypatch):
    book, cards = Book(bank, 2), copy.copy(bank)
    cards.portfolio = save_portfolio(actor=bank.analyst, name="Cards", currency="PEN")
    obligor = book.snapshots[-1].load().frame["obligor"].iloc[0]

    def load_cards(days):
        row = f"C,{obligor},9000,{days},Microempresa"
        cards.snapshot(f"id,obligor,exposure,days_past_due,product\n{row}\n".encode(), book.days[0])

    load_cards(0)
    before = book.run("provisions")
    load_cards(400)
    warm = book.run("provisions")
    monkeypatch.setattr(memory, "FEWEST_ROWS", 10**9)
    cold = book.run("provisions")

    same(warm, replace(cold.result, workings=cold.load_workings()))
    assert not warm.load_workings().equals(before.load_workings())


@pytest.mark.parametrize("model", ["estimate", "provisions"])
@pytest.mark.parametrize("left_out", ["months", "parameters"])
def test_the_comparison_fails_if_a_key_leaves_something_out(bank, monkeypatch, model, left_out):
    book, key_of = Book(bank, 2), series.key_of
    if left_out == "months":
        for module in snapshots, packs:
            monkeypatch.setattr(module, "as_stored", lambda s: Stored("any", s.warnings_for_runs))
    else:  # the blank tally is the one part of its key, and a rule's first two are its months
        monkeypatch.setattr(series, "key_of", lambda *parts: key_of(parts[1:] and parts))
        monkeypatch.setattr(applying, "key_of", lambda *parts: key_of(*parts[:2]))
    book.run(model)
    changes = {"estimate": {"default_days": 30}, "provisions": {"loan_type": "Hipotecario"}}[model]
    if left_out == "months":
        book.correct(book.days[0])
        changes = {}

    with pytest.raises(AssertionError, match=model):
        book.check(model, **changes)


def test_a_month_end_and_the_page_after_a_correction(bank, api, monkeypatch):
    book = Book(bank, 3)
    book.run("provisions")
    book.run("transitions")
    filled(bank.portfolio)
    book.correct(book.days[0])
    book.run("provisions")  # which the month-end and the page then start from

    asked = {"snapshot": book.snapshots[-1], "parameters": RULE | {"scenario_set": "Shocks"}}
    month_end, runs = prepare_month_end(actor=bank.analyst, reason="", **asked)
    start_month_end(actor=bank.analyst, month_end=month_end, runs=runs)
    queued = Job.objects.filter(state=State.QUEUED)
    while job := queued.filter(kind__regex="^(run|month_end)").last():
        runner.work(job.pk)
    cited = [pk for own in fresh(month_end).cited.values() for pk in own.values()]
    of_months = Run.objects.filter(pk__in=cited, model__in=ASKED)
    assert {"transitions", "forecast", "provisions", "stress"} <= {e.model for e in of_months}
    for run in of_months:
        same(run, book.from_files(run))

    def page():
        filled(bank.portfolio)
        return api.get(f"/api/v1/portfolios/{bank.portfolio.pk}/risk").json()

    warm = page()
    clear(bank.portfolio)
    monkeypatch.setattr(memory, "FEWEST_ROWS", 10**9)
    assert warm["figures"]["required"]
    assert page() == warm
    assert not memory.kept_for(bank.portfolio)


def test_it_is_bounded_and_neither_trusted_by_a_rerun_nor_backed_up_nor_left_by_erasure(
    bank, days_read, settings, django_capture_on_commit_callbacks
):
    book = Book(bank, 2)
    with django_capture_on_commit_callbacks(execute=True):
        for days in range(memory.KEPT_OF_A_KIND + 2):
            run = book.run("estimate", exit_days=days)
    paths = kept_files(bank, settings)
    assert len(paths) == memory.KEPT_OF_A_KIND
    assert set(paths) == set(paths[0].parent.iterdir())
    assert all(is_passing(each.path) for each in memory.kept_for(bank.portfolio))

    days_read.clear()
    rerun = request_rerun(actor=bank.analyst, run=run)
    runner.work(rerun.job_id)
    assert (fresh(rerun).matches, days_read) == (True, set(book.days))

    paths.append(paths[0].with_name("left-by-a-killed-worker"))
    paths[-1].write_bytes(paths[0].read_bytes())
    os.utime(paths[-1], (0, 0))
    withdraw_snapshot(bank.analyst, book.snapshots[0], "Not ours")
    erase_snapshot(actor=bank.actors["administrator"], snapshot=book.snapshots[0])
    assert not any(path.exists() for path in paths)


def test_what_another_installation_signed_is_not_unpickled(bank, settings):
    kept = memory.StoredMemory(bank.portfolio)
    kept.keep("days", "key", datetime.date.min)
    assert kept.recall("days", ["other", "key"]) == datetime.date.min
    settings.SECRET_KEY = "another"
    assert kept.recall("days", ["key"]) is None
