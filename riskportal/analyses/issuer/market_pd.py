"""`market-pd`: the default probability that each CDS spread or bond yield implies."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.market import Basis, highest_recovery, spread_pd
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case, Situation
from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout
from riskportal.analyses.core.parameters import Date
from riskportal.analyses.core.result import Findings, Result, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.issuer.layout import DISTRESSED, ISSUER
from riskportal.analyses.market import curves, notes
from riskportal.analyses.market.pricing import ISDA, METHOD, QUOTE_RECOVERY, SPREAD, Pricing
from riskportal.analyses.market.reference import (
    Reference,
    day_of,
    market_inputs,
)
from riskportal.analyses.market.series import LIQUID_TENOR, cds_series
from riskportal.analyses.market.sources import Market
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

MAX_QUOTES = 200_000
ISSUERS_CHARTED = 6
SINCE = Date("since", _("First date"), _("Left empty, the whole history is listed."))


def prepare(case: Case) -> tuple[Market, np.ndarray]:
    """The market at the cut-off date, and which of its quotes to list."""
    no_quotes = _("There are no quotes in that period. Load some, or choose other dates.")
    if "quotes" not in case.inputs:
        raise Refusal(problem("no_quotes", no_quotes, page="market"))
    day, since = day_of(case.cut_off), case.parameters.get(SINCE)
    pricing = replace(Pricing.of(case.parameters), dated_recoveries=True)
    market = Market(Reference(case.frames, day), pricing, np.array([day]))
    listed = market.quotes["day"].to_numpy() >= (
        np.datetime64(since).astype(int) if since else -np.inf
    )
    if not listed.any():
        raise Refusal(problem("no_quotes", no_quotes, field="as_of", page="market"))
    if listed.sum() > MAX_QUOTES:
        text = _("A result lists up to %(most)s quotes. Choose a later date in %(name)s.")
        raise Refusal(problem("too_many_quotes", text, field="since", most=MAX_QUOTES, name=SINCE))
    return market, listed


def compute(case: Case) -> Findings:
    market, listed = prepare(case)
    bond_issuers = market.quotes["issuer"][market.quotes["instrument"] == "bond"].unique()
    fits = {name: fit for name in bond_issuers if (fit := market.basis(name)[0])}
    table = _probabilities(market, fits)[listed].sort_values(["issuer", "day", "tenor"])
    table["date"] = table["day"].to_numpy().astype("datetime64[D]").astype(str)
    series = table.groupby(["issuer", "instrument", "currency"])["day"]
    latest = table[table["day"] == series.transform("max")]
    columns = list(WORKINGS)
    basis = [
        {
            "issuer": name,
            "basis_bp": fit.spread / curves.BP,
            "error": fit.error,
            "observations": fit.observations,
        }
        for name, fit in fits.items()
    ]
    main = _main_quotes(latest)
    capped = table[table["distressed"]].drop_duplicates(["issuer", "tenor"])
    return Findings(
        currency=None,
        parameters=dict(case.parameters),
        summary={
            "issuers": int(table["issuer"].nunique()),
            "quotes": len(table),
            "distressed_issuers": int(main["issuer"][main["distressed"]].nunique()),
            "highest_annual_pd": rows_of(main[["annual_pd"]].max().to_frame("pd"))[0]["pd"],
        },
        tables={
            "pd": rows_of(table[columns]),
            "latest": rows_of(latest[columns]),
            "contracts": rows_of(
                latest[latest["coupon_bp"].notna() & (latest["instrument"] == "cds")][
                    list(CONTRACTS)
                ]
            ),
            "basis": basis,
        },
        warnings=(
            notes.risk_neutral(),
            *notes.distressed(
                zip(capped["issuer"], map(" {:g}Y".format, capped["tenor"]), strict=True)
            ),
            *_stale(market),
            *notes.floored(table["issuer"][table["is_floored"]]),
            *notes.on_quotes(market, listed),
        ),
        workings=table[columns].reset_index(drop=True),
    )


def _probabilities(market: Market, fits: dict[str, Basis]) -> pd.DataFrame:
    quotes, cds, method = market.quotes, market.cds_quotes, market.pricing.curve_method
    recovery = quotes["recovery"].to_numpy()
    is_cds, tenor = (quotes["instrument"] == "cds").to_numpy(), quotes["tenor"].to_numpy()
    basis = quotes["issuer"].map({name: fit.spread for name, fit in fits.items()}).astype(float)
    basis = basis.mask(is_cds)
    adjusted = (quotes["spread"] + basis.fillna(0)).to_numpy()
    is_floored = ~is_cds & (adjusted < curves.LEAST_BOND_SPREAD)
    spread = np.where(is_floored, curves.LEAST_BOND_SPREAD, adjusted)

    formula = spread_pd(spread, tenor, recovery)
    hazard = curves.flat_hazard(spread, recovery)
    cumulative = -np.expm1(-hazard * tenor)
    one_year = curves.flat_pd(spread, recovery)
    hazard[is_cds], one_year[is_cds] = market.bootstrapped[:2]
    cumulative[is_cds] = curves.pd_to_maturity(cds, market.reference, method)
    years, maturity = tenor.copy(), np.full(len(quotes), None)
    years[is_cds] = curves.years_to_maturity(cds, method)
    is_standard = is_cds & (quotes["coupon_bp"].notna().to_numpy() | (method == ISDA))
    maturity[is_standard] = curves.maturities(quotes[is_standard]).astype(str)
    by_formula = market.pricing.method == SPREAD
    return quotes.assign(
        spread_bp=quotes["spread_bp"].fillna(quotes["spread"] / curves.BP),
        basis_bp=basis / curves.BP,
        cumulative_pd=formula.cumulative if by_formula else cumulative,
        annual_pd=formula.annual if by_formula else 1 - (1 - cumulative) ** (1 / years),
        maturity=maturity,
        upfront=curves.upfronts(quotes, market.reference),
        quote_recovery=recovery,
        hazard=hazard,
        bootstrap_pd=one_year,
        distressed=formula.distressed,
        highest_recovery=highest_recovery(spread, tenor),
        is_floored=is_floored,
    )


def _main_quotes(table: pd.DataFrame) -> pd.DataFrame:
    """Each issuer's main quote of each day: CDS before bonds, and nearest to five years."""
    table = table.assign(distance=abs(table["tenor"] - LIQUID_TENOR))
    table = table[table["instrument"] == table.groupby("issuer")["instrument"].transform("max")]
    return table.sort_values("distance", kind="stable").drop_duplicates(["issuer", "date"])


def _stale(market: Market) -> list[Problem]:
    last = {key: each[-1:] for key, each in cds_series(market.cds_quotes.assign(pd=0.0)).items()}
    return notes.stale(
        (issuer, observed["changed"][0])
        for (issuer, _currency), observed in last.items()
        if notes.is_stale(observed, int(market.days[-1]))[0]
    )


def charts(result: Result) -> list[Chart]:
    table = _main_quotes(pd.DataFrame(result.tables["pd"]).dropna(subset="annual_pd"))
    wide = table.pivot(index="date", columns="issuer", values="annual_pd").sort_index()
    if len(wide) < 2:
        return []
    riskiest = wide[wide.ffill().iloc[-1].astype(float).nlargest(ISSUERS_CHARTED).index]
    return [
        Chart(
            kind="lines",
            title=gettext("A year's PD of the riskiest issuers"),
            x=list(wide.index),
            series={str(name): list(values.ffill()) for name, values in riskiest.items()},
            y_label=gettext("PD"),
        )
    ]


WORKINGS = {
    each.key: each
    for each in (
        ISSUER,
        Figure("date", _("Date"), formats.text),
        Figure("tenor", _("Tenor (years)"), formats.short),
        Figure("instrument", _("Source"), Labels(notes.SOURCES)),
        Figure("currency", _("Currency"), formats.text),
        Figure("spread_bp", _("Spread (bp)"), formats.number),
        Figure("coupon_bp", _("Running coupon (bp)"), formats.short),
        Figure("upfront", _("Upfront"), formats.fine_percent),
        Figure("maturity", _("Maturity"), formats.date),
        Figure("quote_recovery", _("Quote recovery"), formats.short_percent),
        Figure("basis_bp", _("Basis (bp)"), formats.number),
        Figure("cumulative_pd", _("PD to the tenor"), formats.percent),
        Figure("annual_pd", _("A year's PD"), formats.percent),
        Figure(
            "hazard",
            _("Default intensity"),
            formats.significant,
            _("Default intensity up to this tenor, from the bootstrap"),
        ),
        Figure("bootstrap_pd", _("First-year PD, bootstrap"), formats.percent),
        DISTRESSED,
        Figure("highest_recovery", _("Highest possible recovery"), formats.percent),
    )
}
LATEST = (
    *("issuer", "date", "instrument", "currency", "tenor", "spread_bp", "quote_recovery"),
    *("cumulative_pd", "annual_pd", "bootstrap_pd", "highest_recovery"),
)
CONTRACTS = ("issuer", "date", "tenor", "maturity", "coupon_bp", "upfront", "spread_bp")


def _suggests(now: Situation) -> Row:
    year = datetime.timedelta(days=365)
    return {"since": str(now.latest_quote - year)} if now.latest_quote else {}


MARKET_PD = Analysis(
    name="market-pd",
    title=_("Market-implied PD"),
    description=_("Default probabilities from CDS spreads and bond yields."),
    inputs=market_inputs("quotes", "rates", "issuers"),
    parameters=(
        METHOD,
        QUOTE_RECOVERY,
        AS_OF,
        SINCE,
    ),
    check=prepare,
    compute=compute,
    figures=(
        Figure("issuers", _("Issuers"), formats.whole),
        Figure("quotes", _("Quotes"), formats.whole),
        Figure("distressed_issuers", _("Distressed issuers"), formats.whole),
        Figure("highest_annual_pd", _("Highest PD of a year"), formats.percent),
    ),
    headline=("issuers", "quotes", "distressed_issuers", "highest_annual_pd"),
    lead="highest_annual_pd",
    tables=(
        TableLayout(
            "latest",
            _("Latest quotes"),
            tuple(WORKINGS[key] for key in LATEST),
        ),
        TableLayout(
            "contracts",
            _("Contracts with a running coupon"),
            tuple(WORKINGS[key] for key in CONTRACTS),
        ),
        TableLayout(
            "basis",
            _("Bond-CDS basis"),
            (
                ISSUER,
                WORKINGS["basis_bp"],
                Figure("error", _("Remaining gap in PD"), formats.fine_percent),
                Figure("observations", _("Days fitted"), formats.whole),
            ),
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(
        tables={
            "pd": keys(
                texts="issuer instrument currency",
                dates="date maturity",
                numbers="tenor spread_bp coupon_bp upfront quote_recovery basis_bp "
                "cumulative_pd annual_pd hazard bootstrap_pd highest_recovery",
                flags="distressed",
            ),
            "latest": keys(
                dates="date maturity",
                numbers="coupon_bp upfront basis_bp hazard",
                flags="distressed",
            ),
            "contracts": keys(dates="date"),
        }
    ),
    workings=WORKINGS,
    suggests=_suggests,
    subject=lambda values: _("Market data"),
)
