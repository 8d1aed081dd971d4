"""Each segment's copula between default rate and exposure: ranked, chosen and tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from engines.copulas import (
    Copula,
    CopulaFit,
    assess_copula,
    fit_copula,
    goodness_of_fit,
    rank_copulas,
    too_close_to_call,
)
from engines.copulas.copula import INDEPENDENCE
from riskportal.analyses.copula.marginals import criteria_of
from riskportal.analyses.copula.statements import Statement, copula_of
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.core.stages import Progress


@dataclass(frozen=True, eq=False)
class ChosenCopula:
    """A segment's copula, with the evidence for it.

    `others` has each family at its best, for comparison. A constant series leaves it empty.
    """

    segment: str
    copula: Copula
    source: str
    others: Mapping[str, Copula] = field(default_factory=dict)
    evidence: Row = field(default_factory=dict)
    ranking: Sequence[Row] = ()

    def row(self) -> Row:
        return {
            "segment": self.segment,
            **describe(self.copula),
            "spearman": self.copula.spearman,
            "source": self.source,
            **self.evidence,
        }


def describe(copula: Copula) -> Row:
    is_independence = copula is INDEPENDENCE
    return {
        "family": "independence" if is_independence else copula.family,
        "rotation": copula.rotation,
        "parameter": None if is_independence else copula.parameter,
        "degrees_of_freedom": copula.degrees_of_freedom,
        "kendall_tau": copula.kendall_tau,
    }


def choose_copula(
    segment: str,
    series: tuple[np.ndarray, np.ndarray],
    wish: Statement | None,
    given: Values,
    progress: Progress,
) -> ChosenCopula:
    stated = copula_of(wish) if wish and (wish.values or wish.family == "independence") else None
    if min(map(np.ptp, series)) == 0:
        return ChosenCopula(segment, stated or INDEPENDENCE, "stated" if stated else "automatic")
    freedom, criterion = given["degrees_of_freedom"], given["criterion"]
    how = {
        "estimator": given["estimator"],
        "degrees_of_freedom": None if freedom == "fit" else freedom,
    }
    ranking = rank_copulas(*series, criterion=criterion, **how)
    if stated:
        fit, source = assess_copula(*series, stated), "stated"
    elif wish:
        fit, source = fit_copula(*series, wish.family, rotation=wish.rotation, **how), "family"
    else:
        fit, source = ranking[0], "automatic"
    close = [too_close_to_call(*series, ranking[0], each, criterion) for each in ranking]
    rows = [
        {
            "segment": segment,
            "rank": rank,
            **describe(each.copula),
            **criteria_of(each),
            "status": "chosen" if each == fit else "close" if is_close else "behind",
        }
        for rank, (each, is_close) in enumerate(zip(ranking, close, strict=True), 1)
    ]
    evidence = {**_tests(series, fit, given, progress), "too_close_to_call": any(close[1:])}
    others = {each.copula.family: each.copula for each in ranking}
    return ChosenCopula(segment, fit.copula, source, others, evidence, rows)


def _tests(
    series: tuple[np.ndarray, np.ndarray],
    fit: CopulaFit,
    given: Values,
    progress: Progress,
) -> Row:
    samples, seed = given["bootstrap_samples"], given[SEED]
    test = goodness_of_fit(*series, fit, samples=samples, seed=seed, progress=progress)
    kendall = scipy.stats.kendalltau(*series)
    return {
        "observed_kendall_tau": float(kendall.statistic),
        "observed_spearman": float(scipy.stats.spearmanr(*series).statistic),
        "independence_p": float(kendall.pvalue),
        "cramer_von_mises": test.statistic,
        "fit_p": test.p_value,
    }
