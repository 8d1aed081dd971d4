"""Sets up one actuarial method on one book, and measures its loss."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self

from django.utils.translation import gettext_lazy as _

from engines.actuarial import (
    ActuarialPortfolio,
    Approximation,
    CollectiveModel,
    Grid,
    GridDistribution,
    GridTooFine,
    IndividualSample,
    Moments,
    banding_error,
    choose_grid,
    grid_distribution,
    loss_moments,
    normal,
    normal_power,
    simulate_individual,
)
from engines.loss import minimum_scenarios
from riskportal.analyses.actuarial import options
from riskportal.analyses.actuarial.sectors import Sectors, sectors_of
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED, require_scenarios
from riskportal.analyses.core.stages import Progress, share_of
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.options import CONFIDENCE, levels_of
from riskportal.analyses.loss.recovery import lgd_std_of
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

MOST_DEFAULTS_DRAWN = 5e9  # some minutes of one core

Distribution = Approximation | GridDistribution | IndividualSample


def portfolio_of(exposures: Exposures, parameters: Values) -> ActuarialPortfolio:
    book = exposures.book
    lgd_std = lgd_std_of(book, parameters)
    return ActuarialPortfolio(
        book.exposure, book.pd, book.lgd, lgd_std=lgd_std, obligor=exposures.obligor
    )


@dataclass(frozen=True, eq=False)
class Measured:
    distribution: Distribution
    summary: Row
    quantiles: list[Row]


@dataclass(frozen=True, eq=False)
class Method:
    parameters: Values
    portfolio: ActuarialPortfolio
    sectors: Sectors | None
    model: CollectiveModel | None
    grids: dict[float, Grid]  # for the confidence and each higher level, which may need its own

    @classmethod
    def of(cls, book: Book, portfolio: ActuarialPortfolio, parameters: Values) -> Self:
        options.require_fitting_algorithm(parameters)
        name, sectors, model, grids = parameters[options.METHOD], None, None, {}
        if name in options.WITH_FACTORS:
            sectors = sectors_of(book, parameters)
        if name in options.COLLECTIVE:
            factors = (sectors.variances, sectors.weights) if sectors else ()
            intensity: Any = parameters[options.INTENSITY]
            model = CollectiveModel(*factors, intensity=intensity)
        if parameters[options.ALGORITHM] == "simulation":
            _check_scenarios(portfolio, parameters)
        elif name not in options.APPROXIMATIONS:
            grids = _grids(portfolio, model, parameters)
        return cls(parameters, portfolio, sectors, model, grids)

    @property
    def name(self) -> str:
        return self.parameters[options.METHOD]

    def measure(self, progress: Progress) -> Measured:
        confidence, portfolio = self.parameters[CONFIDENCE], self.portfolio
        exact = loss_moments(portfolio, self.model)
        distribution = self._distribution(exact, share_of(progress, 0, 0.6))
        expected_loss = float((portfolio.exposure * portfolio.lgd) @ portfolio.pd)
        rows, solved = {}, {self._bare_grid(confidence): distribution}
        for level in levels_of(self.parameters):
            grid = self._bare_grid(max(level, confidence))
            own = solved.get(grid)
            if own is None or (isinstance(own, GridDistribution) and not own.covers(level)):
                own = solved[grid] = grid_distribution(
                    portfolio, self.model, self.grids[level], progress=share_of(progress, 0.6, 0.6)
                )
            rows[level] = self._tail(own, level)
            rows[level]["economic_capital"] = rows[level]["var"] - expected_loss
        summary = {"std": exact.std, "skewness": exact.skewness, **rows[confidence]}
        if self.model and self.model.intensity == "log":
            summary["model_mean"] = exact.mean
        if isinstance(distribution, GridDistribution):
            summary |= self._about_banding(distribution, exact, share_of(progress, 0.6, 1))
        return Measured(distribution, summary, list(rows.values()))

    def _bare_grid(self, level: float) -> Grid | None:
        return replace(self.grids[level], confidence=None) if self.grids else None

    def _distribution(self, exact: Moments, progress: Progress) -> Distribution:
        given = self.parameters
        if self.grids:
            grid = self.grids[given[CONFIDENCE]]
            return grid_distribution(self.portfolio, self.model, grid, progress=progress)
        if self.name in options.APPROXIMATIONS:
            return normal(exact) if self.name == "normal" else normal_power(exact)
        return simulate_individual(
            self.portfolio, scenarios=given["scenarios"], seed=given[SEED], progress=progress
        )

    def _tail(self, distribution: Distribution, level: float) -> Row:
        row = asdict(distribution.tail(level))
        if isinstance(distribution, IndividualSample):
            row["var_low"], row["var_high"] = distribution.var_interval(level)
        elif isinstance(distribution, GridDistribution) and self.name == "creditriskplus":
            row["var_interpolated"] = distribution.interpolated_var(level)
        return row

    def _about_banding(self, found: GridDistribution, exact: Moments, progress: Progress) -> Row:
        grid = self.grids[self.parameters[CONFIDENCE]]
        error = banding_error(self.portfolio, self.model, grid, found, progress=progress)
        about = {
            "loss_unit": found.loss_unit,
            "grid_points": found.probabilities.size,
            "grid_mass": found.mass,
            "banding_var_error": error,
            "banding_std_error": found.moments.std / exact.std - 1 if exact.std else 0.0,
        }
        # CreditRisk+ counts the rounding as part of its model, and publishes those moments.
        rounded = {"std": found.moments.std, "skewness": found.moments.skewness}
        return about | (rounded if grid.banding == "round_up" else {})


def _grids(
    portfolio: ActuarialPortfolio, model: CollectiveModel | None, parameters: Values
) -> dict[float, Grid]:
    grids = {}
    # The highest level needs the most points, so the unit that it suggests serves them all.
    for level in reversed(levels_of(parameters)):
        if level < parameters[CONFIDENCE]:
            break
        try:
            grids[level] = choose_grid(
                portfolio,
                model,
                confidence=level,
                loss_unit=parameters.get(options.LOSS_UNIT),
                banding=options.banding_of(parameters),
                algorithm=parameters["algorithm"],
            )
        except GridTooFine as too_fine:
            text = _(
                "That loss unit needs a grid of %(points)s points, which would take too much "
                "memory or time. Use %(unit)s or more, or leave %(name)s empty."
            )
            unit = partial(formats.typed_number, too_fine.smallest_unit)
            about: Row = {"points": too_fine.points, "unit": unit, "name": options.LOSS_UNIT}
            raise Refusal(
                problem("loss_unit_too_small", text, field="loss_unit", **about)
            ) from None
    return grids


def _check_scenarios(portfolio: ActuarialPortfolio, parameters: Values) -> None:
    scenarios, level = parameters["scenarios"], levels_of(parameters)[-1]
    require_scenarios(scenarios, minimum_scenarios(level, "plain"), level)
    defaults = float(portfolio.pd[portfolio.pd < 1].sum())
    if defaults * scenarios > MOST_DEFAULTS_DRAWN:
        text = _(
            "So many scenarios would take too long on this book. Use at most %(most)s, or "
            "%(choice)s, which has no sampling error."
        )
        most, fft = str(int(MOST_DEFAULTS_DRAWN / defaults)), When(options.ALGORITHM, "fft")
        raise Refusal(problem("too_much_work", text, field="scenarios", most=most, choice=fft))
