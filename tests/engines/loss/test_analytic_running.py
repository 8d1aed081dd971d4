"""What must not change a figure; progress, cancelling and bad arguments."""

import threading

import numpy as np
import pytest

from engines.loss import LossPortfolio
from engines.loss.analytic import loss_distribution


@pytest.fixture(scope="module", params=[12, 1500], ids=["exact", "large"])
def columns(request):
    generator, loans = np.random.default_rng(6), request.param
    return [
        generator.choice(generator.lognormal(0, 1, loans // 2), loans),
        generator.choice([0, 0.002, 0.02, 0.1, 1], loans, p=[0.05, 0.3, 0.3, 0.3, 0.05]),
        generator.choice([0.05, 0.2], loans),
        generator.integers(0, 4 * loans, loans),
    ]


@pytest.fixture(scope="module")
def found(columns):
    return loss_distribution(LossPortfolio(*columns))


def test_threads_rows_and_codes_change_nothing(columns, found):
    order = np.random.default_rng(7).permutation(columns[0].size)
    *shuffled, codes = (column[order] for column in columns)
    again = loss_distribution(LossPortfolio(*shuffled, 10**6 - codes), threads=3)
    assert (again.tail(0.999), again.std) == (found.tail(0.999), found.std)
    assert again.contributions(0.999) == pytest.approx(found.contributions(0.999)[order], rel=1e-9)


@pytest.mark.parametrize("scale", [1e-60, 1e90])
def test_the_currency_changes_nothing(columns, found, scale):
    scaled = loss_distribution(LossPortfolio(scale * columns[0], *columns[1:]))
    ours, theirs = found.tail(0.999), scaled.tail(0.999)
    assert [theirs.var / scale, theirs.es / scale] == pytest.approx([ours.var, ours.es], rel=1e-9)
    assert scaled.excess_kurtosis == pytest.approx(found.excess_kurtosis)


@pytest.mark.parametrize("level", [0.5, 0.99999])
def test_contributions_lie_within_each_loss_and_add_up(columns, found, level):
    (loss, pd, *_), contributions = columns, found.contributions(level)
    assert ((contributions >= 0) & (contributions <= loss)).all()
    assert (contributions[pd == 1] == loss[pd == 1]).all()
    assert not contributions[pd == 0].any()
    assert contributions.sum() == pytest.approx(found.tail(level).es, rel=1e-12)


def test_probabilities_keep_their_shape_and_their_ends(found):
    assert found.exceedance([[-np.inf], [np.inf]]).tolist() == [[1], [0]]
    assert found.exceedance([]).shape == (0,)
    bins = found.histogram([-np.inf, *np.linspace(0, 40 * found.mean, 500), np.inf])
    assert bins.min() >= 0
    assert bins.sum() == pytest.approx(1)


def test_progress_rises_to_one_in_the_calling_thread(columns):
    calls = []
    loss_distribution(
        LossPortfolio(*columns), progress=lambda done: calls.append((done, threading.get_ident()))
    )
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert set(threads) == {threading.get_ident()}


def test_progress_cancels_and_leaves_no_thread(columns):
    def cancel(done):
        if done > 0.4:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        loss_distribution(LossPortfolio(*columns), threads=2, progress=cancel)
    assert not [thread for thread in threading.enumerate() if "loss-analytic" in thread.name]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("confidence", lambda book: loss_distribution(book, confidence=99.9)),
        ("threads", lambda book: loss_distribution(book, threads=0)),
        ("confidence", lambda book: loss_distribution(book).tail(1 - 1e-9)),
        ("confidence", lambda book: loss_distribution(book).contributions(0)),
        ("loss", lambda book: loss_distribution(book).cdf(np.nan)),
        ("edges", lambda book: loss_distribution(book).histogram([2, 1])),
    ],
)
def test_a_bad_argument_is_named(name, call):
    with pytest.raises(ValueError, match=name):
        call(LossPortfolio([1, 2], 0.1, 0))
