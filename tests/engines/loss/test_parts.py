"""A run cut into parts gives the same figures wherever and in whatever order they are computed."""

import io

import numpy as np
import pytest

from engines.loss import LossModel, LossPortfolio, Simulation, expected_work, simulate_losses

both_samplings = pytest.mark.parametrize("sampling", ["plain", "importance"])


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr("engines.loss.plan.STEPS_PER_CHUNK", 2**17)
    monkeypatch.setattr("engines.loss.simulation.MOST_STEPS_PER_PART", 2e6)


def arguments(sampling, rows=slice(None)):
    generator = np.random.default_rng(7)
    exposure, obligor = generator.choice([1.1, 2.3, 7.7], 90), generator.integers(0, 60, 90)
    pd, correlation = generator.choice([0, 0.01, 0.1, 1], 90), generator.choice([0.2, 1], 90)
    model = LossModel(
        factor=obligor[rows] % 2,
        factor_correlation=[[1, 0.3], [0.3, 1]],
        degrees_of_freedom=6,
        exposure=exposure[rows],
        lgd_std=generator.choice([0, 0.2, 0.3], 90)[rows],
    )
    portfolio = LossPortfolio(0.4 * exposure[rows], pd[rows], correlation[rows], obligor[rows])
    return {"portfolio": portfolio, "scenarios": 50_001, "sampling": sampling, "model": model}


def stored(array):
    file = io.BytesIO()
    np.save(file, array)
    return np.load(io.BytesIO(file.getvalue()))


def figures(sample):
    return sample.mean, sample.std, sample.skewness, sample.tail(0.5), sample.tail(0.999)


def run(drawing, attributing, order=1, threads=1):
    parts = range(drawing.parts)[::order]
    drawn = [stored(drawing.draw(part, threads=threads)) for part in parts][::order]
    sample = attributing.gather(drawn)
    var = sample.tail(0.999).var
    attributed = [attributing.attribute(part, var, drawn[part], threads=threads) for part in parts]
    found = drawing.contributions(sample, [stored(array) for array in attributed[::order]])
    assert found.sum() == pytest.approx(sample.tail(0.999).es, rel=1e-10)
    return figures(sample), found.tolist()


@both_samplings
@pytest.mark.usefixtures("small_parts")
def test_threads_order_and_process_change_nothing(sampling):
    one, other = (Simulation(**arguments(sampling), seed=1) for _ in range(2))
    assert one.parts > 2
    first = run(one, one)
    assert run(other, one, order=-1, threads=3) == first
    assert figures(simulate_losses(**arguments(sampling), seed=1, threads=2)) == first[0]
    assert one.work == expected_work(**arguments(sampling))


def test_contributions_follow_their_rows():
    rows = np.random.default_rng(1).permutation(90)
    one, shuffled = (Simulation(**arguments("importance", r), seed=1) for r in (slice(None), rows))
    same_figures, found = run(one, one)
    assert run(shuffled, shuffled) == (same_figures, np.array(found)[rows].tolist())


def test_parts_follow_the_work():
    portfolio = LossPortfolio(np.ones(10_000), 0.02, 0.15)
    sizes = (10**4, 10**7, 10**12)
    small, large, absurd = (Simulation(portfolio, scenarios=size, seed=1) for size in sizes)
    assert (small.parts, absurd.parts) == (1, 64)
    assert 1 < large.parts < 64


@pytest.mark.usefixtures("small_parts")
def test_plain_draws_are_independent_across_chunks_and_parts():
    simulation = Simulation(LossPortfolio([1], 0.5, 0.9), scenarios=2**19, seed=1, sampling="plain")
    drawn = np.concatenate([simulation.draw(part) for part in range(simulation.parts)]) - 0.5
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(drawn)) ** 2) / (drawn @ drawn)
    assert np.abs(autocorrelation[1:]).max() < 6 / np.sqrt(drawn.size)


@pytest.mark.usefixtures("small_parts")
def test_pieces_of_another_run_are_refused():
    simulation, other = (Simulation(**arguments("plain"), seed=seed) for seed in (1, 2))
    drawn = [simulation.draw(part) for part in range(simulation.parts)]
    sample = simulation.gather(drawn)
    var = sample.tail(0.999).var
    too_deep = [simulation.attribute(part, 1.1 * var, losses) for part, losses in enumerate(drawn)]
    for name, call in [
        ("part", lambda: simulation.draw(simulation.parts)),
        ("part", lambda: simulation.draw(-1)),
        ("drawn", lambda: simulation.gather(drawn[1:])),
        (r"drawn\[0\]", lambda: simulation.gather([drawn[0][1:], *drawn[1:]])),
        (r"drawn\[0\]", lambda: simulation.gather([drawn[0] * np.nan, *drawn[1:]])),
        ("var", lambda: simulation.attribute(0, np.nan, drawn[0])),
        ("drawn_part", lambda: other.attribute(0, var, drawn[0])),
        ("attributed", lambda: simulation.contributions(sample, too_deep)),
        ("attributed", lambda: simulation.contributions(sample, too_deep[1:])),
        ("attributed", lambda: simulation.contributions(sample, drawn)),
    ]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            call()
