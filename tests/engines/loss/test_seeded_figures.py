"""A seed gives the figures that it gave in release 0.1.0, whose engine computed those below."""

import numpy as np
import pytest

from engines.loss import LossModel, LossPortfolio, Simulation

LOANS = 3000
ROW = np.arange(LOANS)
LOSS, PD = 1.0 + ROW * 37 % 101 / 7, 10 ** (-3 + ROW * 53 % 200 / 100)
PLAIN = LossPortfolio(LOSS, PD, 0.15)
GROUPED = LossPortfolio(LOSS, PD, np.array([0, 0.12, 0.24, 1])[ROW % 4], ROW // 3)
SECTORS = {"factor": ROW // 3 % 5, "factor_correlation": 0.5 + 0.5 * np.eye(5)}
CASES = {
    "default": (PLAIN, None),
    "few loans": (LossPortfolio(LOSS[:20], PD[:20], 0.15), None),
    "student": (PLAIN, LossModel(degrees_of_freedom=4)),
    "obligors in sectors": (GROUPED, LossModel(**SECTORS)),
    "beta": (GROUPED, LossModel(exposure=LOSS / 0.45, lgd_std=0.2)),
}
# The mean, VaR, ES, and the sum of each loan's contribution times its row.
RELEASED = {
    "default": (519.2116092516185, 3747.142857142861, 4387.498720190817, 6572995.172656996),
    "few loans": (2.4974235000529323, 35.57142857142857, 41.578128707734024, 462.59567995193004),
    "student": (517.6735224598367, 9627.142857142857, 11482.890079224946, 17234890.556731056),
    "obligors in sectors": (
        520.2248830298746,
        4994.571428571425,
        5790.782545878316,
        8695847.243499242,
    ),
    "beta": (519.893694886325, 8272.33257294142, 8790.23084997, 13192090.612372488),
}


def figures(portfolio, model):
    simulation = Simulation(portfolio, scenarios=10_000, seed=7, model=model)
    drawn = simulation.draw(0)
    sample = simulation.gather([drawn])
    tail = sample.tail(0.999)
    shares = simulation.contributions(sample, [simulation.attribute(0, tail.var, drawn)])
    return sample.mean, tail.var, tail.es, float(shares @ np.arange(shares.size))


@pytest.mark.parametrize("name", CASES)
def test_a_seed_keeps_its_figures(name):
    assert figures(*CASES[name]) == pytest.approx(RELEASED[name], rel=1e-11)
