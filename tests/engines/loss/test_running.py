"""Repeatability, progress, cancelling and cost."""

import threading
import tracemalloc

import numpy as np
import pytest

from engines.loss import LossPortfolio, expected_loss, expected_work, simulate_losses
from engines.loss.buckets import STEPS_PER_DOUBT
from engines.loss.plan import Plan

both_samplings = pytest.mark.parametrize("sampling", ["plain", "importance"])


class CancelledError(Exception):
    pass


def columns(loans=3000):
    generator = np.random.default_rng(8)
    return (
        generator.choice(generator.lognormal(0, 1, 50), loans),
        generator.choice([0, 0.001, 0.01, 0.03, 0.2, 1], loans),
        generator.choice([0, 0.12, 0.24, 1], loans),
        generator.integers(0, loans // 3, loans),
    )


def figures(portfolio, sampling, seed=1, threads=1):
    sample = simulate_losses(
        portfolio, scenarios=20_001, seed=seed, sampling=sampling, threads=threads
    )
    moments = (expected_loss(portfolio), sample.mean, sample.mean_error, sample.std)
    return moments, sample.tail(0.999), sample.tail(0.5)


@both_samplings
def test_only_the_seed_changes_the_figures(sampling):
    portfolio = LossPortfolio(*columns())
    first = figures(portfolio, sampling)
    assert figures(portfolio, sampling, threads=2) == first
    assert figures(portfolio, sampling, threads=7) == first
    assert figures(portfolio, sampling, seed=2) != first


@both_samplings
def test_row_order_and_obligor_codes_change_nothing(sampling):
    loss, pd, correlation, obligor = columns()
    generator = np.random.default_rng(9)
    rows, codes = generator.permutation(loss.size), generator.permutation(loss.size) * 10**9
    shuffled = (loss[rows], pd[rows], correlation[rows])

    grouped = figures(LossPortfolio(loss, pd, correlation, obligor), sampling)
    assert figures(LossPortfolio(*shuffled, codes[obligor[rows]]), sampling) == grouped
    alone = figures(LossPortfolio(loss, pd, correlation), sampling)
    assert figures(LossPortfolio(*shuffled), sampling) == alone
    assert figures(LossPortfolio(*shuffled, codes), sampling) == alone


def test_progress_rises_to_one_in_the_calling_thread():
    calls = []
    simulate_losses(
        LossPortfolio(*columns()),
        scenarios=100_000,
        seed=1,
        sampling="plain",
        threads=2,
        progress=lambda fraction: calls.append((fraction, threading.get_ident())),
    )
    fractions, callers = zip(*calls, strict=True)
    assert set(callers) == {threading.get_ident()}
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 5


@pytest.mark.parametrize("threads", [1, 2])
def test_an_exception_from_progress_stops_the_work(monkeypatch, threads):
    started, simulate_chunk = [], Plan.simulate_chunk

    def counted(plan, chunk, seed):
        started.append(chunk)
        return simulate_chunk(plan, chunk, seed)

    def cancel(fraction):
        if fraction > 0:
            raise CancelledError

    monkeypatch.setattr(Plan, "simulate_chunk", counted)
    threads_before = set(threading.enumerate())
    with pytest.raises(CancelledError):
        simulate_losses(
            LossPortfolio(*columns()),
            scenarios=20_000_000,
            seed=1,
            sampling="plain",
            threads=threads,
            progress=cancel,
        )
    assert len(started) < 10
    assert set(threading.enumerate()) <= threads_before


def test_a_failed_chunk_fails_the_run(monkeypatch):
    def fail(plan, chunk, seed):
        raise MemoryError

    monkeypatch.setattr(Plan, "simulate_chunk", fail)
    with pytest.raises(MemoryError):
        figures(LossPortfolio(*columns()), "plain")


def test_memory_does_not_follow_loans_times_scenarios():
    portfolio = LossPortfolio(np.ones(50_000), 0.001, 0.1)
    figures(portfolio, "plain")  # Compiling takes memory too.
    tracemalloc.start()
    try:
        figures(portfolio, "plain")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50_000 * 20_001 / 50


def test_work_follows_the_defaults():
    pd = np.geomspace(0.001, 0.1, 20_000)
    small = LossPortfolio(np.ones(pd.size), pd, 0.15)
    large = LossPortfolio(np.ones(10 * pd.size), np.tile(pd / 10, 10), 0.15)
    defaults = pd.sum() * 10_000
    work = expected_work(small, 10_000, "plain")
    assert defaults < work < (1 + STEPS_PER_DOUBT) * defaults  # Less than testing each default
    assert expected_work(large, 10_000, "plain") == pytest.approx(work, rel=0.1)
    assert expected_work(small, 10_000, "importance") > 3 * defaults
