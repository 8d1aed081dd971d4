"""The analysis `bonds`: market value, yield, spread, duration, shocks and loss to maturity."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.bonds import board, layout, totals
from riskportal.analyses.bonds.credit import credit_of
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_options import PRICE_PARAMETERS, SETTLEMENT
from riskportal.analyses.book.bond_risk import BOND_PRICES, ratings_of
from riskportal.analyses.book.bond_terms import BOND_SIGNS, MOST_BONDS, texts_in, with_reasons
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS, in_one_currency, rates_of
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.result import Findings, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.pricing import METHOD, QUOTE_RECOVERY
from riskportal.analyses.market.reference import PRICING_TABLES, Reference, day_of, market_inputs
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import field_term
from riskportal.intake.checks.bond_doubts import UNREAD

LONGEST_SETTLEMENT_DAYS = 31


class Holdings:
    """The bonds in one currency. Making one raises a Refusal that names all that is missing."""

    def __init__(self, case: Case) -> None:
        self.frame = frame = case.frames["positions"]
        if len(frame) > MOST_BONDS:
            text = _("This analysis takes up to %(most)s holdings.")
            raise Refusal(problem("too_many_rows", text, most=MOST_BONDS))
        _check_lists_bonds(frame)
        _check_settlement(case)
        self.day = day_of(case.as_of) if case.as_of else 0
        self.reference = Reference(case.frames, self.day)
        self.bonds = BondBook(frame, case.as_of, case.parameters, self.reference)
        errors = with_reasons(self.bonds.errors(), case.inputs["positions"].warnings)
        try:
            self.currency, self.exposure, self.notes = in_one_currency(frame, case.parameters)
        except Refusal as refusal:
            errors += refusal.problems
        if errors:
            raise Refusal(*errors)
        self.exchange_rate = rates_of(frame, self.currency, case.parameters)


def _check_lists_bonds(frame: pd.DataFrame) -> None:
    """The reader takes a lone coupon or price for a loan's, so which is missing is unknown."""
    if not {*BOND_SIGNS, UNREAD} & set(frame):
        text = _(
            "To value bonds, the file needs both a column %(coupon)s, with 0 for a zero-coupon "
            "bond, and a column %(price)s or %(other)s."
        )
        named: dict[str, Any] = {name: field_term(name) for name in ("coupon", "price")}
        named |= {"other": field_term("yield"), "field": "coupon", "page": "upload"}
        raise Refusal(problem("missing_column", text, **named))


def _check_settlement(case: Case) -> None:
    if stated := case.parameters.get(SETTLEMENT):
        lag = np.datetime64(stated) - np.datetime64(case.cut_off)
        if not 0 <= lag.astype(int) <= LONGEST_SETTLEMENT_DAYS:
            text = _("%(name)s must be the cut-off date, or up to a month after it.")
            raise Refusal(
                problem("invalid_parameter", text, field=SETTLEMENT.name, name=SETTLEMENT)
            )


def _valued(held: Holdings) -> pd.DataFrame:
    bonds, terms, frame = held.bonds, held.bonds.terms, held.frame
    value, moves = held.exposure * bonds.dirty, bonds.sensitivities
    is_running = bonds.flows.counts > 0

    def blank_as_none(texts: np.ndarray) -> pd.Series:
        return pd.Series(texts, frame.index, "str").replace("", None)

    kinds = np.select([terms.is_floating, terms.is_zero], ["floating", "zero"], "fixed")
    states = [bonds.is_defaulted, bonds.is_matured, bonds.is_distressed]
    dates = np.where(terms.is_dated & ~np.isnat(terms.maturity), terms.maturity.astype(str), "")
    return pd.DataFrame(
        {
            **{name: frame[name] for name in ("row", "id")},
            "issuer": blank_as_none(
                np.array([held.reference.name(each) for each in texts_in(frame, "issuer")])
            ),
            "currency": blank_as_none(bonds.currencies),
            "rating": blank_as_none(ratings_of(frame, held.reference, held.day)),
            "status": np.select(states, ["defaulted", "matured", "distressed"], "performing"),
            "coupon_type": blank_as_none(np.where(is_running, kinds, "")),
            "coupon": terms.coupon,
            "coupon_frequency": np.where(
                is_running & (terms.period_days == 0), terms.frequency, np.nan
            ),
            "day_count": blank_as_none(np.where(is_running, terms.day_count, "")),
            "maturity_date": blank_as_none(dates),
            "years_to_maturity": terms.years_left,
            "average_life": bonds.flows.total(bonds.flows.principal * bonds.flows.days) / 365,
            "exposure_input": frame["exposure"],
            "exposure": held.exposure,
            "valued_from": blank_as_none(
                np.select([bonds.is_matured, bonds.is_from_yield], ["", "yield"], "price")
            ),
            "price": np.where(
                bonds.is_matured, np.nan, (100 * (bonds.dirty - bonds.accrued)).round(10)
            ),
            "dirty_price": np.where(bonds.is_matured, np.nan, 100 * bonds.dirty),
            "clean_value": held.exposure * (bonds.dirty - bonds.accrued),
            "accrued_interest": held.exposure * bonds.accrued,
            "market_value_input": bonds.market_value,
            "market_value": value,
            "yield": bonds.yields.quoted,
            "effective_yield": replace(bonds.yields, period=np.ones(value.size)).quoted,
            "spread_bp": bonds.spread / BP,
            **moves._asdict(),
            "dv01": value * np.nan_to_num(moves.modified_duration) * BP,
        }
    ).replace([np.inf, -np.inf], np.nan)


def compute(case: Case) -> Findings:
    held = Holdings(case)
    bonds = held.bonds
    credit, on_credit = credit_of(case, bonds, held.reference, held.exposure, held.currency)
    table = _valued(held).assign(**credit)
    case.progress(0.6)
    summary, shocks = totals.of_rows(table), totals.shocks(bonds, held.exchange_rate, table)
    summary |= totals.of_book(table, shocks)
    said = case.inputs["positions"].warnings
    warnings: list[Problem] = [
        *bonds.terms.on_dates(_("They were given no value."), ~bonds.is_defaulted, said),
        *(on_values := [*bonds.on_prices(), *bonds.on_curves()]),
        *(each for each in on_credit if each.code not in {own.code for own in on_values}),
        *held.notes,
    ]
    return Findings(
        currency=held.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "by_holding": rows_of(
                table.sort_values("market_value", ascending=False, kind="stable")
            ),
            "by_maturity": totals.by_maturity(table, bonds, held.exposure),
            "by_rating": totals.by_rating(table),
            "by_issuer": totals.by(table, "issuer"),
            "by_currency": totals.by(table, "currency"),
            "shocks": shocks,
        },
        warnings=tuple(warnings),
        workings=table,
    )


_OF_A_GROUP = keys(
    numbers="clean_value accrued_interest dv01 spread_bp modified_duration "
    "spread_duration convexity years_to_maturity expected_loss "
    "expected_loss_12m expected_loss_lifetime"
)

BONDS = Analysis(
    name="bonds",
    title=_("Bond valuation"),
    description=_("Market value, yield, duration and spread, and what shocks or defaults cost."),
    inputs=(
        Positions(needs_bond_terms=True),
        # A bond's own price is of its file's date, so quotes cannot carry it to another.
        *(replace(each, has_prices=False) for each in market_inputs(*PRICING_TABLES)),
    ),
    parameters=(
        *PRICE_PARAMETERS,
        replace(AS_OF, advanced=True),
        SETTLEMENT,
        replace(METHOD, advanced=True),
        replace(QUOTE_RECOVERY, advanced=True),
        BOND_PRICES,
        DEFAULT_DAYS,
        *CURRENCY_PARAMETERS,
    ),
    check=Holdings,
    compute=compute,
    figures=layout.FIGURES,
    headline=("market_value", "yield", "modified_duration", "spread_shock_change"),
    lead="market_value",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    about=layout.about,
    result_keys=ResultKeys(
        summary=keys(numbers="matured_exposure spread_bp"),
        tables={
            "by_holding": keys(
                texts="rating status coupon_type day_count valued_from seniority source",
                dates="maturity_date",
                counts="row",
                numbers="coupon_frequency years_to_maturity average_life exposure_input "
                "dirty_price clean_value accrued_interest market_value_input "
                "effective_yield spread_bp macaulay_duration spread_duration "
                "convexity dv01 pd price_pd lgd expected_loss expected_loss_12m "
                "expected_loss_lifetime",
            ),
            **dict.fromkeys(("by_maturity", "by_issuer", "by_currency"), _OF_A_GROUP),
            "by_rating": _OF_A_GROUP | keys(counts="notch", flags="investment_grade"),
            "shocks": keys(counts="rate_bp spread_bp") | only_shown("shock"),
            **only_shown("losses"),
        },
    ),
    workings=layout.WORKINGS,
    month_end=board.PART,
)
