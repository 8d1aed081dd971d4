"""`merton`: a listed firm's PD and recovery, with its equity seen as a call on its assets."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.market import merton, merton_from_prices
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.layout import Chart, Figure, TableLayout
from riskportal.analyses.core.parameters import Choice, Number, Values
from riskportal.analyses.core.result import Findings, Result, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.market import notes
from riskportal.analyses.market.reference import (
    ALWAYS,
    Reference,
    date_of,
    day_of,
    market_inputs,
)
from riskportal.analyses.market.series import FEWEST_PRICES, YEAR, last_year, volatility_at
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.intake import FIRMS

SOLVED = ("asset_value", "asset_vol", "distance_to_default", "pd", "recovery")
ISSUERS_CHARTED = 8


def prepare(case: Case) -> pd.DataFrame:
    reference = Reference(case.frames, day_of(case.as_of) if case.as_of else None)
    firms = reference.table("firms").drop_duplicates(["issuer", "day"], keep="last")
    if firms.empty:
        text = _("There are no firm values up to that date. Load some, or choose another date.")
        raise Refusal(problem("no_firms", text, field="as_of", page="market"))
    return firms


def compute(case: Case) -> Findings:
    firms = prepare(case).groupby("issuer", sort=False)
    table = pd.DataFrame([_solve(str(name), firm, case.parameters) for name, firm in firms])
    text = _(
        "Merton's model has no answer for %(names)s. It needs an equity and a volatility above "
        "zero: give %(name)s, or at least %(least)s moving prices in the last twelve months."
    )
    unsolved = notes.about(
        "not_solved",
        text,
        table["issuer"][table["pd"].isna()],
        least=FEWEST_PRICES,
        name=FIRMS.field("equity_vol"),
        page="market",
    )
    if table["pd"].isna().all():
        raise Refusal(*unsolved)
    return Findings(
        currency=None,
        parameters=dict(case.parameters),
        summary={
            "issuers": len(table),
            "highest_pd": float(table["pd"].max()),
            "median_pd": float(table["pd"].median()),
        },
        tables={"pd": rows_of(table)},
        warnings=(notes.risk_neutral(), *unsolved),
        workings=table,
    )


def _solve(issuer: str, firm: pd.DataFrame, parameters: Values) -> Row:
    last, days = firm.iloc[-1], firm["day"].to_numpy()
    rate, horizon = parameters["rate"], parameters["horizon"]
    (volatility,) = volatility_at(firm, np.array([len(firm) - 1]))
    from_prices = np.isnan(last["equity_vol"]) and not np.isnan(volatility)
    if from_prices and parameters["volatility"] == "assets":
        year = firm.iloc[last_year(days, len(firm) - 1)]
        solved = merton_from_prices(year["equity"], year["day"] / YEAR, year["debt"], rate, horizon)
    else:
        solved = merton(last["equity"], volatility, last["debt"], rate, horizon)
    return {
        "issuer": issuer,
        "date": None if days[-1] == ALWAYS else date_of(days[-1]).isoformat(),
        "equity": last["equity"],
        "equity_vol": volatility,
        "debt": last["debt"],
        **{name: float(getattr(solved, name)) if solved.converged else np.nan for name in SOLVED},
    }


def charts(result: Result) -> list[Chart]:
    solved = [row for row in result.tables["pd"] if row["pd"] is not None]
    riskiest = sorted(solved, key=lambda row: -row["pd"])[:ISSUERS_CHARTED]
    return [
        Chart(
            kind="bars",
            title=gettext("The riskiest issuers"),
            x=[row["issuer"] for row in riskiest],
            series={gettext("PD"): [row["pd"] for row in riskiest]},
            y_label=gettext("PD"),
        )
    ]


COLUMNS = (
    Figure("issuer", _("Issuer"), formats.text),
    Figure("date", _("Date"), formats.text),
    Figure("equity", _("Equity")),
    Figure("equity_vol", _("Equity volatility"), formats.percent),
    Figure("debt", _("Debt")),
    Figure("asset_value", _("Assets")),
    Figure("asset_vol", _("Asset volatility"), formats.percent),
    Figure("distance_to_default", _("Distance to default"), formats.number),
    Figure("pd", _("PD"), formats.fine_percent),
    Figure("recovery", _("Recovery rate"), formats.percent),
)

MERTON = Analysis(
    name="merton",
    title=_("Merton's model"),
    description=_("Default probabilities of listed firms, from their equity and debt."),
    inputs=market_inputs("firms", "issuers"),
    parameters=(
        Number(
            "rate",
            _("Risk-free rate"),
            _("For a year, continuously compounded."),
            required=True,
            minimum=-0.2,
            maximum=1,
            format=formats.short_percent,
        ),
        Number(
            "horizon",
            _("Horizon (years)"),
            _("When the debt falls due. The PD is for this whole time."),
            default=1.0,
            minimum=0.01,
            maximum=50,
        ),
        Choice(
            "volatility",
            _("From a price series"),
            _("For a firm with no stated volatility. Both use its last twelve months of prices."),
            default="equity",
            choices={
                "equity": _("Measure the equity's volatility"),
                "assets": _("Iterate on the assets' volatility"),
            },
            advanced=True,
        ),
        AS_OF,
    ),
    check=prepare,
    compute=compute,
    figures=(
        Figure("issuers", _("Issuers"), formats.whole),
        Figure("median_pd", _("Median PD"), formats.fine_percent),
        Figure("highest_pd", _("Highest PD"), formats.fine_percent),
    ),
    headline=("issuers", "median_pd", "highest_pd"),
    lead="highest_pd",
    tables=(TableLayout("pd", _("By issuer"), COLUMNS),),
    charts=charts,
    result_keys=ResultKeys(tables={"pd": keys(dates="date")}),
    workings={column.key: column for column in COLUMNS},
    subject=lambda values: _("Market data"),
)
