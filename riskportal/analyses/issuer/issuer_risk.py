"""`issuer-risk`: the expected loss of bond holdings at market prices, and how far it may move."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.loss import minimum_scenarios
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_options import ASKED_PRICING, BOND_PARAMETERS
from riskportal.analyses.book.bond_risk import (
    BOND_PRICES,
    LOSS_12M,
    LOSS_LIFETIME,
    losses_by_horizon,
    why_no_price_pd,
    with_price_pds,
)
from riskportal.analyses.book.bond_terms import BondTerms, date_of_prices
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.credit_book import zero_rates
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS, in_one_currency
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case, Situation
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import BookKind, Dates, MonthEndPart
from riskportal.analyses.core.parameters import Choice, Integer, Number, Values
from riskportal.analyses.core.result import Findings, Row, rows_of
from riskportal.analyses.core.result_keys import DISTRIBUTION, ResultKeys, keys
from riskportal.analyses.core.sampling import SEED, require_scenarios
from riskportal.analyses.issuer import layout as issuer_layout
from riskportal.analyses.issuer.default_models import compare_models, spread_of_expected_loss
from riskportal.analyses.market import curves, holdings, notes
from riskportal.analyses.market.history import TERMS, value_history
from riskportal.analyses.market.pricing import METHOD, QUOTE_RECOVERY, Pricing
from riskportal.analyses.market.reference import (
    PRICING_TABLES,
    Reference,
    day_of,
    market_inputs,
)
from riskportal.analyses.market.series import YEAR, Source, unobserved
from riskportal.analyses.market.sources import Market
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

MAX_HOLDINGS = 20_000
MAX_ISSUERS = 2_000


@dataclass(frozen=True)
class Valued:
    market: Market  # over the last twelve months
    book: pd.DataFrame  # the lines as the file has them, in the reporting currency
    lines: pd.DataFrame  # with the PD and LGD used
    observed: np.ndarray
    terms: BondTerms
    currency: str | None
    warnings: list[Problem]


def prepare(case: Case) -> Valued:
    positions, parameters = case.frames["positions"], case.parameters
    confidence = parameters["confidence"]
    require_scenarios(parameters["scenarios"], minimum_scenarios(confidence, "plain"), confidence)
    _check_holdings(positions)
    currency, exposure, warnings = in_one_currency(positions, parameters)
    defaulted, on_defaults = find_defaults(positions, parameters[DEFAULT_DAYS])
    day = day_of(case.cut_off)
    reference = Reference(case.frames, day)
    days = np.union1d(reference.days_of(["quotes", "firms", *TERMS]), [day])
    pricing = replace(Pricing.of(parameters), local_bonds_first=parameters["local_debt"] == "bond")
    market = Market(reference, pricing, days[days >= day - YEAR])
    book = holdings.lines_of(positions, defaulted, currency).assign(exposure=exposure)
    lines, observed = holdings.price(book, market)
    bonds = BondBook(positions, date_of_prices(positions, case.as_of), parameters, reference)
    terms = BondTerms(positions, case.as_of, parameters)
    lines, on_own_prices = with_price_pds(lines, bonds, market, parameters[BOND_PRICES])
    if gaps := notes.gaps(lines, positions["row"].to_numpy()):
        raise Refusal(*gaps, *why_no_price_pd(lines, bonds))
    kept = _("They still count in the expected loss of a whole year.")
    warnings = [
        *terms.on_dates(kept, ~defaulted, case.inputs["positions"].warnings),
        *notes.on_sources(lines, positions["row"].to_numpy()),
        *notes.on_prices(lines, observed, market, parameters["stale_days"]),
        *on_own_prices,
        *notes.seniority_first(positions, lines),
        *notes.built_in_recovery(lines),
        *on_defaults,
        *warnings,
        *zero_rates(lines["pd"].to_numpy(), lines["lgd"].to_numpy()),
    ]
    return Valued(market, _at_own_prices(book, lines), lines, observed, terms, currency, warnings)


def _at_own_prices(book: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """A PD from the bonds' own prices has no history, so it stands still as a file's PD does."""
    own = lines["source"] == Source.PRICE
    stated = {name: book[name].mask(own, lines[name]) for name in ("pd", "lgd")}
    return book.assign(
        **stated, **{name: book[name].mask(own, "") for name in ("issuer", "seniority")}
    )


def _check_holdings(positions: pd.DataFrame) -> None:
    if "issuer" not in positions or positions["issuer"].isna().any():
        text = _("This analysis needs the %(name)s of every position.")
        blank: Any = positions["row"][positions["issuer"].isna()] if "issuer" in positions else []
        code = "missing_value" if len(blank) else "missing_column"
        raise Refusal(missing_column("issuer", text, code, rows=np.asarray(blank)))
    if len(positions) > MAX_HOLDINGS or positions["issuer"].nunique() > MAX_ISSUERS:
        text = _("This analysis takes up to %(holdings)s holdings of %(issuers)s issuers.")
        raise Refusal(problem("too_many_rows", text, holdings=MAX_HOLDINGS, issuers=MAX_ISSUERS))


def compute(case: Case) -> Findings:
    valued = prepare(case)
    table = _holdings(case, valued)
    case.progress(0.3)
    spread = spread_of_expected_loss(table, valued.lines, valued.market, case.parameters)
    case.progress(0.7)
    models = compare_models(table, valued.market.reference, case)
    table = table.assign(stressed_pd=spread.stressed_pd)
    by_issuer = [_by_issuer(str(name), rows) for name, rows in table.groupby("issuer")]
    by_currency = [
        {"currency": name, "exposure_input": float(rows["exposure_input"].sum()), **_totals(rows)}
        for name, rows in table.groupby("currency")
    ]
    summary = {**_totals(table), "issuers": len(by_issuer), **spread.summary, **models.summary}
    if valued.currency is None:  # the dollar was only a guide to which quotes to take
        table, by_currency = table.assign(currency=None), []
    return Findings(
        currency=valued.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "by_issuer": sorted(by_issuer, key=lambda row: -row["expected_loss"]),
            "by_currency": by_currency,
            "by_holding": rows_of(
                table.sort_values("expected_loss", ascending=False, kind="stable")
            ),
            "history": _history(valued),
            "models": models.table,
        },
        charts=spread.charts,
        warnings=(*valued.warnings, *_on_lives(table), *spread.warnings, *models.warnings),
        workings=table,
    )


def _holdings(case: Case, valued: Valued) -> pd.DataFrame:
    positions, lines, market = case.frames["positions"], valued.lines, valued.market
    day, pricing = int(market.days[-1]), market.pricing
    observed = valued.observed.copy()
    observed[lines["source"].to_numpy() != observed["source"]] = unobserved(1)
    bootstrapped = Market(
        market.reference, replace(pricing, method=pricing.curve_method), market.days[-1:]
    )
    quoted_on = pd.to_datetime(observed["day"], unit="D").strftime("%Y-%m-%d")
    return pd.DataFrame(
        {
            **{name: positions[name] for name in ("row", "id")},
            **{name: lines[name] for name in ("issuer", "currency")},
            "seniority": lines["seniority"].replace("", None),
            "exposure_input": positions["exposure"],
            "exposure": lines["exposure"],
            "source": [notes.source_name(each) for each in lines["source"]],
            "quoted_on": quoted_on.to_numpy(),
            "age_days": day - observed["day"],
            "unchanged_days": day - observed["changed"],
            "stale": notes.is_stale(observed, day, case.parameters["stale_days"]),
            "tenor": observed["tenor"],
            "spread_bp": observed["spread"] / curves.BP,
            "basis_bp": observed["basis"] / curves.BP,
            "distressed": notes.is_distressed(observed),
            "pd": lines["pd"],
            "bootstrap_pd": holdings.price(valued.book, bootstrapped)[0]["pd"],
            "rating_pd": lines["rating_pd"].mask(lines["defaulted"], 1.0),
            "price_pd": lines["price_pd"],
            "lgd": lines["lgd"],
            "loss_given_default": lines["exposure"] * lines["lgd"],
            "expected_loss": lines["exposure"] * lines["lgd"] * lines["pd"],
            "years_to_maturity": valued.terms.years_left,
            **losses_by_horizon(valued.terms, lines, valued.observed, market),
        }
    )


def _on_lives(table: pd.DataFrame) -> list[Problem]:
    """A book with no maturities at all was not meant to have a loss to maturity."""
    unknown = table[LOSS_LIFETIME.key].isna()
    if not unknown.any() or table["years_to_maturity"].isna().all():
        return []
    text = _(
        "Some holdings lack their maturity or, if they amortise, their coupon and its terms. So "
        "the book has no expected loss to maturity."
    )
    rows = table["row"][unknown].to_numpy()
    return [problem("no_maturity", text, field="maturity_date", rows=rows, page="upload")]


def _totals(rows: pd.DataFrame) -> Row:
    exposure, loss, expected = (
        float(rows[name].sum()) for name in ("exposure", "loss_given_default", "expected_loss")
    )
    return {
        "holdings": len(rows),
        "exposure": exposure,
        "pd": expected / loss if loss else None,
        "lgd": loss / exposure if exposure else None,
        "expected_loss": expected,
        **{
            each.key: None if rows[each.key].isna().any() else float(rows[each.key].sum())
            for each in (LOSS_12M, LOSS_LIFETIME)
        },
    }


def _by_issuer(name: str, rows: pd.DataFrame) -> Row:
    """An issuer's totals, with the price of its largest holding."""
    (largest,) = rows_of(rows.nlargest(1, "exposure"))
    shown = ("source", "quoted_on", "age_days", "stale", "spread_bp", "distressed", "bootstrap_pd")
    return {"issuer": name, **{key: largest[key] for key in shown}, **_totals(rows)}


def _history(valued: Valued) -> list[Row]:
    """Today's holdings at each day's prices. A day on which any lacked a PD is left out."""
    days = valued.market.days
    history = value_history([(days[0], valued.book)], valued.market, lambda _: np.ones(days.size))
    totals = history.whole_loss.sum(axis=1)
    dates = days.astype("datetime64[D]").astype(str)
    return rows_of(pd.DataFrame({"date": dates, "expected_loss": totals}).dropna())


def _suggests(now: Situation) -> Row:
    """Suggest the date of the latest prices, which a treasury wants even for older holdings."""
    has_both = now.latest_quote and now.cut_off
    return {AS_OF.name: str(max(filter(None, (now.latest_quote, now.cut_off))))} if has_both else {}


def _footnote(values: Values) -> str:
    text = gettext(
        "The bonds' expected loss is over one year, at the PDs that market prices imply "
        "(%(method)s). They include a risk premium, and overstate real ones."
    )
    if values[METHOD] == METHOD.default:
        text += " " + gettext("VaR and the scenarios read each issuer's whole curve instead.")
    return text % {"method": METHOD.show(values[METHOD])}


ISSUER_RISK = Analysis(
    name="issuer-risk",
    title=_("Issuer risk"),
    description=_("Expected loss of bond holdings at market prices, and how far it may move."),
    inputs=(Positions(), *market_inputs(*PRICING_TABLES, "correlations")),
    parameters=(
        AS_OF,
        METHOD,
        QUOTE_RECOVERY,
        Number(
            "confidence",
            _("Confidence"),
            _("Of the percentile of expected loss, and of the default models."),
            default=0.99,
            minimum=0.5,
            maximum=0.9999,
            format=formats.short_percent,
            is_assumption=True,
        ),
        Choice(
            "local_debt",
            _("Debt in other currencies than the dollar"),
            _("With bond spreads first, it takes its own currency's spread plus the basis."),
            default="cds",
            choices={"cds": _("CDS first"), "bond": _("Bond spreads first")},
            advanced=True,
            is_assumption=True,
        ),
        Integer(
            "stale_days",
            _("Days until a price is stale"),
            _("A price that has not moved for longer is still used, with a warning."),
            default=notes.STALE_DAYS,
            minimum=0,
            maximum=3650,
            advanced=True,
        ),
        Integer(
            "scenarios",
            _("Scenarios"),
            _("Four times as many halve the sampling error."),
            default=50_000,
            minimum=100,
            maximum=1_000_000,
            advanced=True,
        ),
        SEED,
        BOND_PRICES,
        *BOND_PARAMETERS,
        DEFAULT_DAYS,
        *CURRENCY_PARAMETERS,
    ),
    check=prepare,
    is_long=lambda case: len(case.frames["positions"]) * case.parameters["scenarios"] > 5e7,
    compute=compute,
    figures=issuer_layout.FIGURES,
    headline=("exposure", "expected_loss", "expected_loss_var", "stressed_expected_loss"),
    lead="expected_loss",
    tables=issuer_layout.TABLES,
    charts=issuer_layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="default_var rating_var"),
        tables={
            "by_issuer": keys(
                dates="quoted_on",
                counts="holdings",
                numbers="age_days expected_loss_12m expected_loss_lifetime",
                flags="stale distressed",
            ),
            "by_currency": keys(numbers="expected_loss_12m expected_loss_lifetime"),
            "by_holding": keys(
                texts="currency",
                dates="quoted_on",
                counts="row",
                numbers="exposure_input age_days unchanged_days tenor spread_bp basis_bp "
                "bootstrap_pd rating_pd price_pd loss_given_default "
                "expected_loss_12m stressed_pd",
                flags="stale distressed",
            ),
            "history": keys(dates="date", numbers="expected_loss"),
        },
        charts={"distribution": DISTRIBUTION},
    ),
    workings=issuer_layout.WORKINGS,
    suggests=_suggests,
    month_end=MonthEndPart(
        place=14,
        dates=Dates.COMPARED_IF_POSSIBLE,
        books=(BookKind.BONDS,),
        asks=ASKED_PRICING,
        # By the portfolio's method, as its alerts are, where `loss` always bootstraps.
        stands_in_for=("expected_loss", "expected_loss_share"),
        footnote=_footnote,
        decisive_warnings=("stale_quote", "distressed"),
        tables=("by_issuer", "by_currency"),
        workbook_tables=("models",),
    ),
)
