"""`actuarial`: a book's one-year loss under an individual or a collective model."""

from typing import NamedTuple

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.actuarial import contributions, layout, options, trust
from riskportal.analyses.actuarial.averages import Averages, Filled, fill
from riskportal.analyses.actuarial.methods import Method, portfolio_of
from riskportal.analyses.actuarial.ratios import ratios
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import (
    BOOK_INPUTS,
    BOOK_PARAMETERS,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.result import Findings
from riskportal.analyses.core.result_keys import LOSS_CHARTS, ResultKeys, keys
from riskportal.analyses.core.stages import share_of
from riskportal.analyses.loss.exposures import Exposures
from riskportal.common.problems import Refusal, problem


class Prepared(NamedTuple):
    exposures: Exposures
    method: Method
    averages: Averages | None
    filled: Filled | None


def prepare(case: Case) -> Prepared:
    averages = filled = None
    if case.parameters[options.AVERAGES] != "none":
        averages = Averages.of(case)
        filled = fill(case, averages)
    try:
        exposures = Exposures.of(filled.case if filled else case, needs_classes=False)
    except Refusal as refusal:
        if not any(each.field in ("pd", "lgd") for each in refusal.problems):
            raise
        text = _("Or take them from a reference portfolio, with %(name)s.")
        offer = problem("averages_offered", text, name=options.AVERAGES)
        raise Refusal(*refusal.problems, offer) from None
    method = Method.of(exposures.book, portfolio_of(exposures, case.parameters), case.parameters)
    return Prepared(exposures, method, averages, filled)


def compute(case: Case) -> Findings:
    exposures, method, averages, filled = prepare(case)
    book, portfolio = exposures.book, method.portfolio
    own_share = 0.5 if averages else 1.0
    measured = method.measure(share_of(case.progress, 0, own_share))
    expected_loss = exposures.loss_given_default * book.pd
    amounts = {
        "expected_loss": expected_loss,
        **contributions.contributions_of(method, expected_loss, measured.summary),
    }
    summary, tables = breakdown.break_down(book, book.pd, book.lgd, amounts)
    summary |= measured.summary | {
        "obligors": int(exposures.obligor.max()) + 1,
        "expected_defaults": float(book.pd[book.pd < 1].sum()),
        "certain_loss": portfolio.certain_loss,
    }
    sized = {"exposure": book.exposure, **amounts}
    tables["quantiles"] = measured.quantiles
    tables["by_obligor"] = contributions.by_obligor(exposures, sized, summary["var"])
    if method.sectors and method.name == "creditriskplus":
        tables["by_sector"] = contributions.by_sector(method.sectors, sized, summary["var"])
    elif method.sectors:
        summary["factor_volatility"] = float(np.sqrt(method.sectors.variances[0]))
    exposures.warn_of_defaults_and_placeholders()
    exposures.warn_of_guarantees()
    parameters, unused = options.as_used(case.parameters)
    warnings = [*trust.doubts(method, book, summary), *unused, *book.warnings]
    if "model_mean" in summary:
        text = _("With λ = −ln(1 − PD), the model's mean loss is above the book's expected loss.")
        warnings.append(problem("mean_raised", text, field="intensity"))
    if averages and filled:
        summary |= {"averaged_loans": filled.loans, **averages.summary()}
        tables["reference_sectors"] = averages.sector_table()
        progress = share_of(case.progress, own_share, 1)
        tables["averaging"], notes = ratios(case, averages, book.currency, progress)
        warnings += [*filled.warnings, *notes]
    steps = {
        "sector": book.frame.get("sector"),
        **(filled.origins if filled else {}),
        "pd": book.pd,
        "lgd": book.lgd,
        "lgd_std": portfolio.lgd_std if portfolio.lgd_std.any() else None,
        "loss_given_default": exposures.loss_given_default,
        **amounts,
    }
    return Findings(
        currency=book.currency,
        parameters=parameters,
        summary=summary,
        tables=tables,
        charts=layout.chart_data(measured.distribution, summary),
        warnings=tuple(warnings),
        workings=book.workings(steps),
    )


ACTUARIAL = Analysis(
    name="actuarial",
    title=_("Actuarial loss models"),
    description=_("VaR and ES by the individual model, compound Poisson or CreditRisk+."),
    inputs=BOOK_INPUTS,
    parameters=(*options.PARAMETERS, *BOOK_PARAMETERS),
    check=prepare,
    is_long=lambda case: case.parameters[options.ALGORITHM] == "simulation",
    compute=compute,
    figures=layout.FIGURES,
    headline=("expected_loss", "var", "es", "economic_capital"),
    lead="var",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(
            numbers="average_pd average_lgd std_contribution var_contribution",
            flags="sectors_differ",
        ),
        tables={
            "by_pd_band": keys(numbers="pd_from pd_to std_contribution"),
            "by_class": keys(numbers="std_contribution"),
            "by_sector": keys(texts="sector", flags="is_specific"),
            "reference_sectors": keys(texts="sector"),
        },
        charts=LOSS_CHARTS,
    ),
    workings=layout.WORKINGS,
)
