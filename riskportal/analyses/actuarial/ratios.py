"""What averaging does to the reference portfolio, whose own PDs and LGDs are known."""

from dataclasses import replace

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.actuarial.averages import Averages
from riskportal.analyses.actuarial.methods import Method, portfolio_of
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES, in_one_currency
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.stages import Progress, share_of
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.options import CONFIDENCE, LEVELS
from riskportal.common.problems import Problem, Refusal, problem

MEASURES = ("expected_loss", "std", "var", "es", "economic_capital")
COLUMNS = ["row", "obligor", "issuer", "sector", "exposure", "pd", "lgd"]
# What suits the user's book need not suit the reference.
AUTOMATIC = {"loss_unit": None, "sector_weights": None, "algorithm": "fft"}


def ratios(
    case: Case, averages: Averages, currency: str | None, progress: Progress
) -> tuple[list[Row], list[Problem]]:
    """Measure the reference with its own rates and with averages, and give their ratios.

    Amounts that cannot be put in the result's currency are left out, and the ratios stay.
    """
    loans, warnings = averages.loans, []
    try:
        exposure = in_one_currency(loans, case.parameters.setting(CURRENCY, currency))[1]
    except Refusal:
        text = _(
            "The reference portfolio has a currency with no rate in %(name)s, so its own "
            "losses are not shown. Its averages are not affected."
        )
        warnings = [
            problem("reference_currency", text, field=EXCHANGE_RATES.name, name=EXCHANGE_RATES)
        ]
        if loans["currency"].nunique(dropna=False) > 1:
            return [], warnings
        exposure = loans["exposure"].to_numpy()
    loans = loans.filter(COLUMNS).assign(exposure=exposure)
    books = {"specific": loans}
    for basis in ["market", *["sector"] * (len(averages.sectors) > 1)]:
        means = averages.rates_for(loans, basis)[0]
        books[basis] = loans.assign(pd=means["pd"], lgd=means["lgd"])
    results = {
        name: _measure(case, book, share_of(progress, at, at + 1, len(books)))
        for at, (name, book) in enumerate(books.items())
    }
    table = []
    for measure in MEASURES:
        amounts = {name: result[measure] for name, result in results.items()}
        quotients = {
            f"{name}_ratio": share(amounts["specific"], amount)
            for name, amount in amounts.items()
            if name != "specific"
        }
        shown = dict.fromkeys(amounts) if warnings else amounts
        table.append({"measure": measure, **shown, **quotients})
    return table, warnings


def _measure(case: Case, loans: pd.DataFrame, progress: Progress) -> Row:
    parameters = (case.parameters | AUTOMATIC).setting(LEVELS, [case.parameters[CONFIDENCE]])
    table = replace(case.inputs["reference"], frame=loans)
    own = Case(inputs={"positions": table}, parameters=parameters)
    exposures = Exposures.of(own, needs_classes=False)
    book = exposures.book
    method = Method.of(book, portfolio_of(exposures, parameters), parameters)
    expected_loss = float(exposures.loss_given_default @ book.pd)
    return {"expected_loss": expected_loss, **method.measure(progress).summary}
