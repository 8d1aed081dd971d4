"""Each series' marginal: ranked, then chosen automatically or by the analyst."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.copulas import Marginal, MarginalFit, assess_marginal, rank_marginals
from engines.copulas.criteria import CLOSE, Likelihood
from engines.copulas.marginal import MARGINAL_PARAMETERS
from riskportal.analyses.copula.statements import UPPER, Statement, refusal, usable
from riskportal.analyses.core.result import Row


@dataclass(frozen=True, eq=False)
class ChosenMarginal:
    """A series' marginal, with its fit and the ranking of the families.

    `source` is automatic, family (the analyst's, with fitted parameters) or stated.
    """

    segment: str
    variable: str
    marginal: Marginal
    source: str
    observed: np.ndarray | None = None
    fit: MarginalFit | None = None
    ranking: Iterable[MarginalFit] = ()

    def row(self) -> Row:
        return {
            **self._about(self.marginal),
            "source": self.source,
            "zero_share": self.marginal.zero_share,
            "outside_range": self.marginal.outside,
            "uniformity_p": self.fit and self.fit.uniformity_p,
        }

    def ranking_rows(self, criterion: str) -> list[Row]:
        fits = list(self.ranking)

        def status(fit: MarginalFit) -> str:
            if fit is self.fit:
                return "chosen"
            is_close = fit.score(criterion) - fits[0].score(criterion) < CLOSE
            return fit.objection or ("close" if is_close else "behind")

        return [
            {
                **self._about(fit.marginal),
                "rank": rank,
                **criteria_of(fit),
                "kolmogorov_smirnov": fit.kolmogorov_smirnov,
                "cramer_von_mises": fit.cramer_von_mises,
                "anderson_darling": fit.anderson_darling if fit.anderson_darling < np.inf else None,
                "status": status(fit),
            }
            for rank, fit in enumerate(fits, 1)
        ]

    def _about(self, marginal: Marginal) -> Row:
        names = MARGINAL_PARAMETERS.get(marginal.family, ())
        return {
            "segment": self.segment,
            "variable": self.variable,
            "family": marginal.family,
            "parameters": dict(zip(names, marginal.parameters, strict=False)),
        }


def criteria_of(fit: Likelihood) -> Row:
    return {key: getattr(fit, key) for key in ("log_likelihood", "aic", "bic", "hannan_quinn")}


def stated_marginal(segment: str, variable: str, statement: Statement) -> Marginal:
    marginal = Marginal(statement.family, statement.values, UPPER[variable])
    return usable(marginal, segment, f"{variable}_marginal")


def require_possible(segment: str, variable: str, values: np.ndarray, wish: Statement) -> None:
    """Refuse a statement that cannot be used. To be quick, it fits only that family."""
    field = f"{variable}_marginal"
    if wish.values:
        stated_marginal(segment, variable, wish)
    elif wish.family != "empirical":
        fits = rank_marginals(values, upper=UPPER[variable], families=[wish.family])
        if not fits:
            text = _(
                "For %(segment)s, the family in %(name)s cannot be fitted: the values hardly vary, "
                "or lie outside its range. Choose another, or state its parameters."
            )
            raise refusal("cannot_fit", text, segment, field)
        usable(fits[0].marginal, segment, field)


def choose_marginal(
    segment: str, variable: str, values: np.ndarray, wish: Statement | None, criterion: str
) -> ChosenMarginal:
    upper, fit = UPPER[variable], None
    ranking = rank_marginals(values, upper=upper, criterion=criterion)
    source = "automatic" if wish is None else "stated" if wish.values else "family"
    if wish and wish.values:
        marginal = stated_marginal(segment, variable, wish)
        if marginal.is_continuous and values.any():
            fit = assess_marginal(values, marginal)
    elif fit := next((f for f in ranking if not wish or f.marginal.family == wish.family), None):
        marginal = fit.marginal
    elif np.ptp(values) == 0:
        marginal = Marginal("constant", (float(values[0]),), upper)
    else:
        marginal = Marginal("empirical", tuple(np.sort(values).tolist()), upper)
    return ChosenMarginal(segment, variable, marginal, source, values, fit, ranking)
