"""The analysis `concentration`: the largest names, their shares, and the Herfindahl index."""

from dataclasses import replace

import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.loss import herfindahl_index
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS
from riskportal.analyses.capital.parameters import CET1, OWN_FUNDS_PARAMETERS
from riskportal.analyses.concentration import layout, reporting
from riskportal.analyses.concentration.balances import Balances, Concentrations, without_clients
from riskportal.analyses.concentration.dimensions import CLIENT, DIMENSIONS, ISSUER, Dimension
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import EITHER_BOOK, Dates, MonthEndPart
from riskportal.analyses.core.parameters import Integer, Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.market.reference import market_inputs
from riskportal.common.problems import Refusal, problem

TEN = 10
FUNDS = tuple(e for e in OWN_FUNDS_PARAMETERS if e.name in (CET1.name, "additional_tier1", "tier2"))
LARGEST = Integer(
    "largest",
    _("Names to list"),
    _("How many of the largest to list in each table."),
    default=20,
    minimum=1,
    maximum=500,
)


def own_funds_in(values: Values) -> float | None:
    """CET1, additional Tier 1 and Tier 2, as they were stated."""
    if values.get(CET1) is None:
        if any(values.get(each) for each in FUNDS):
            text = _("A share of own funds needs %(name)s beside the other own funds.")
            raise Refusal(problem("missing_parameter", text, field=CET1.name, name=CET1))
        return None
    return float(sum(values.get(each) or 0 for each in FUNDS))


def check(case: Case) -> Concentrations:
    own_funds_in(case.parameters)
    return Concentrations(case)


def compute(case: Case) -> Findings:
    book, funds = check(case), own_funds_in(case.parameters)
    found = {each: balances for each in DIMENSIONS.values() if (balances := book.by(each))}
    warnings = [*book.notes, *(doubt for each in found for doubt in book.doubts(each))]
    if CLIENT not in found:
        found = {CLIENT: book.loans_alone(), **found}
        warnings = [*(each for each in warnings if each.code != "no_clients"), without_clients()]

    def shares(amount: float) -> Row:
        of_funds = share(amount, funds) if funds else None
        return {"exposure": amount, "share": share(amount, book.total), "funds_share": of_funds}

    def listed(dimension: Dimension, balances: Balances) -> list[Row]:
        rows: list[Row] = []
        top = balances.largest(case.parameters[LARGEST])
        columns = (top[key].tolist() for key in ("name", "loans", "exposure"))
        running = 0.0
        for rank, (name, loans, amount) in enumerate(zip(*columns, strict=True), 1):
            running += amount
            rows.append({"rank": rank, "name": name, "loans": loans, **shares(amount)})
            rows[-1]["cumulative_share"] = share(running, book.total)
            if dimension is ISSUER:
                rows[-1]["is_listed"] = book.is_listed(name)
        return rows

    def summed_up(dimension: Dimension, balances: Balances) -> Row:
        top = balances.largest(TEN)["exposure"]
        index = herfindahl_index(balances.amounts) if len(balances) else None
        sizes = {"largest": shares(float(top.head(1).sum())), "ten": shares(float(top.sum()))}
        return {
            "dimension": dimension.name,
            "names": len(balances),
            **{f"{size}_{key}": value for size, row in sizes.items() for key, value in row.items()},
            "unnamed_exposure": balances.unnamed,
            "herfindahl_index": index,
            "effective_names": 1 / index if index else None,
        }

    overview = [summed_up(*each) for each in found.items()]
    clients = overview[0]
    return Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary={
            "exposure": book.total,
            "own_funds": funds,
            "clients": clients["names"],
            **{key: value for key, value in clients.items() if key.startswith(("largest", "ten"))},
            "herfindahl_index": clients["herfindahl_index"],
            "effective_clients": clients["effective_names"],
        },
        tables={
            "dimensions": overview,
            **{f"by_{each.name}": listed(each, balances) for each, balances in found.items()},
        },
        warnings=tuple(warnings),
        workings=_workings(book),
    )


def _workings(book: Concentrations) -> pd.DataFrame:
    frame = book.frame
    names = {key: book.names(each) for key, each in DIMENSIONS.items() if key != "currency"}
    return frame[[key for key in ("row", "id", "currency") if key in frame]].assign(
        **{key: each for key, each in names.items() if each is not None},
        exposure_input=frame["exposure"],
        exposure=book.exposure,
    )


CONCENTRATION = Analysis(
    name="concentration",
    title=_("Concentration"),
    description=_(
        "The largest clients, economic groups, sectors, currencies and issuers, against the book "
        "and against own funds."
    ),
    inputs=(Positions(), *(replace(e, only_for=("issuer",)) for e in market_inputs("issuers"))),
    parameters=(LARGEST, *FUNDS, replace(AS_OF, advanced=True), *CURRENCY_PARAMETERS),
    check=check,
    compute=compute,
    figures=layout.FIGURES,
    headline=("exposure", "largest_share", "ten_share", "largest_funds_share"),
    lead="ten_share",
    tables=layout.TABLES,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="effective_clients"),
        tables={
            "dimensions": keys(
                numbers="largest_exposure ten_exposure unnamed_exposure effective_names"
            ),
            **dict.fromkeys(
                ("by_client", "by_sector", "by_currency", "by_economic_group"), keys(counts="rank")
            ),
            "by_issuer": keys(counts="rank", flags="is_listed"),
        },
    ),
    workings={
        **BALANCE_WORKINGS,
        **{key: each.label for key, each in DIMENSIONS.items() if key != "currency"},
    },
    month_end=MonthEndPart(
        place=45,
        dates=Dates.IF_POSSIBLE,
        books=EITHER_BOOK,
        findings=reporting.findings,
        blocks=reporting.blocks,
        # The others name borrowers.
        tables=("dimensions", "by_sector", "by_currency"),
        charts=0,
    ),
)
