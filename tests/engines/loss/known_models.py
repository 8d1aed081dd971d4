"""Books beyond one Gaussian factor whose distribution is known by quadrature."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy.stats import beta

from engines.loss import LossModel, LossPortfolio, Simulation
from tests.engines.loss.oracles import exact_sectors


@dataclass
class Known:
    sectors: list  # The arguments of exact_sectors
    degrees_of_freedom: float | None = None
    lgd: tuple | None = None
    as_issuers: bool = False  # One sector, given to the engine as the matrix between its loans

    def exact(self):
        return exact_sectors(self.sectors, self.degrees_of_freedom, self.lgd)

    def simulation(self, scenarios, sampling):
        rows = [(*group, k) for k, (_, groups) in enumerate(self.sectors) for group in groups]
        counts, *columns = zip(*rows, strict=True)
        loss, pd, correlation, factor = (np.repeat(column, counts) for column in columns)
        loadings = np.array([a for a, _ in self.sectors], dtype=float)
        if self.as_issuers:
            loadings, factor, correlation = np.sqrt(correlation), np.arange(loss.size), 1
        matrix = np.outer(loadings, loadings)
        np.fill_diagonal(matrix, 1)
        lgd = {"exposure": loss, "lgd_std": beta.std(*self.lgd)} if self.lgd else {}
        model = LossModel(
            factor=factor,
            factor_correlation=matrix,
            degrees_of_freedom=self.degrees_of_freedom,
            **lgd,
        )
        portfolio = LossPortfolio(loss * (beta.mean(*self.lgd) if lgd else 1), pd, correlation)
        return Simulation(portfolio, scenarios=scenarios, seed=0, sampling=sampling, model=model)

    def coverage(self, scenarios, sampling, seeds):
        """How often the 95% intervals hold the 99.9% VaR, the ES and the mean.

        Then the ratio of ES's stated error to its spread, and that spread as a share of ES.
        """
        right, planned = self.exact(), self.simulation(scenarios, sampling)
        var, es = right.var(0.999), right.es(0.999)
        if self.lgd:  # The losses were rounded, so each whole number stands for a stretch.
            var += 0.5 - (right.pmf[: var + 1].sum() - 0.999) / right.pmf[var]
        runs = []
        for seed in range(seeds):
            simulation = copy.copy(planned)  # The plan does not depend on the seed.
            simulation._seed = seed
            sample = simulation.gather([simulation.draw(0)])
            tail = sample.tail(0.999)
            covered = (
                tail.var_low <= var <= tail.var_high,
                abs(tail.es - es) <= 1.96 * tail.es_error,
                abs(sample.mean - right.mean) <= 1.96 * sample.mean_error,
            )
            runs.append((*covered, tail.es_error, tail.es))
        *covered, error, estimate = np.array(runs).T
        return *np.mean(covered, axis=1), error.mean() / estimate.std(), estimate.std() / es


def loans(correlation, pd=0.01, count=40):
    return [(count, 3, 2 * pd, correlation), (count // 2, 7, pd / 2, correlation)]


def issuers(correlation, count):
    return [
        (count // 3, size, pd, correlation) for size, pd in [(7, 0.03), (11, 0.01), (23, 0.003)]
    ]


KNOWN = {
    "correlated sectors": Known([(0.8, loans(0.2)), (0.7, loans(0.3)), (0.5, loans(0.1))]),
    "independent sectors": Known([(0, loans(0.5))] * 4),
    "opposed sectors": Known([(0.95, loans(0.4)), (-0.95, loans(0.4))]),
    "a safe sector that can fail whole": Known([(0, loans(0.1)), (0, loans(0.9, pd=0.0003))]),
    "low correlation": Known([(0.5, loans(0.005))] * 3),
    "Student t": Known([(1, loans(0.15))], degrees_of_freedom=4),
    "Student t, opposed sectors": Known(
        [(0.8, loans(0.3, count=20)), (-0.8, loans(0.3, count=20))], degrees_of_freedom=6
    ),
    "Beta LGD": Known([(1, [(30, 100, 0.02, 0.2)])], lgd=(1.5, 2)),
    "24 issuers": Known([(1, issuers(0.36, 24))], as_issuers=True),
}
