"""Files of market prices: quotes, risk-free curves, listed firms and exchange rates."""

import math
from dataclasses import replace

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.intake.checks import market_rules
from riskportal.intake.cleaning.base import Choice, Currency, Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.measures import (
    Positive,
    PositiveAmount,
    RunningCoupon,
    Spread,
    Upfront,
    Volatility,
    Yield,
)
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.cleaning.tenors import Tenor
from riskportal.intake.schemas.fields import Field, TableKind

ISSUER = Field(
    "issuer",
    _("Issuer"),
    Text(),
    "emisor, issuer name, nombre del emisor, name, nombre, entity, entidad, reference entity, "
    "entidad de referencia",
    required=True,
)
DATE = Field(
    "date",
    _("Date"),
    Date(),
    "dates, fecha, fechas, data, as of, as of date, quote date, trade date, valuation date, "
    "observation date, fecha de cotización, fecha de corte, fecha de valoración",
    tentative="day, día",
)
_DAY = replace(DATE, required=True, examples=("2025-06-30",) * 3)
_CURRENCY = Field(
    "currency",
    _("Currency"),
    Currency(),
    "ccy, currency code, moneda, divisa, código de moneda",
    examples=("USD",) * 3,
)
_TENOR = Field(
    "tenor",
    _("Tenor"),
    Tenor(),
    "term, plazo, nodo, plazo al vencimiento, years to maturity",
    tentative="maturity, vencimiento",
    required=True,
    examples=("1Y", "5Y", "10Y"),
)
INSTRUMENTS: dict[str, StrOrPromise] = {"cds": "CDS", "bond": _("Bond")}
_INSTRUMENT_NAMES = {"cds": "credit default swap", "bond": "bonds, bono, bonos"}
COMPOUNDINGS: dict[str, StrOrPromise] = {
    "annual": _("Effective annual rate"),
    "semiannual": _("Nominal semi-annual"),
    "quarterly": _("Nominal quarterly"),
    "monthly": _("Nominal monthly"),
    "continuous": _("Continuous"),
    "simple": _("Simple interest"),
}
TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12, "continuous": math.inf}
_COMPOUNDING_NAMES = {
    "annual": "1, annually, effective, effective annual, anual, efectiva, efectivo, efectiva "
    "anual, efectivo anual, ea, e a, tea, effective annual rate, tasa efectiva anual",
    "semiannual": "2, semi annual, semiannually, semi annually, bond equivalent, semestral, "
    "nominal semestral, nominal semi annual",
    "quarterly": "4, trimestral, nominal trimestral, nominal quarterly",
    "monthly": "12, mensual, nominal mensual, nominal monthly",
    "continuous": "continuously, continua, continuo",
    "simple": "simple interest, money market, interés simple, lineal",
}
COMPOUNDING = Field(
    "compounding",
    _("Compounding"),
    Choice(_COMPOUNDING_NAMES, COMPOUNDINGS),
    "compounded, compounding frequency, composición, capitalización, frecuencia de "
    "capitalización, capitalización de intereses",
)

QUOTES = TableKind(
    "quotes",
    (
        ISSUER.also(
            "ticker", doubtful="country, país", examples=("Emisor A", "Emisor A", "Emisor B")
        ),
        _DAY,
        _TENOR,
        Field(
            "instrument",
            _("Instrument"),
            Choice(_INSTRUMENT_NAMES, INSTRUMENTS),
            "instrumento, instrument type, tipo de instrumento",
            tentative="type, tipo",
            examples=("cds", "cds", "bond"),
        ),
        _CURRENCY,
        Field(
            "spread_bp",
            _("Spread in basis points"),
            Spread(),
            "spread, spreads, cds, cds spread, spread cds, par spread, mid spread, spread mid, "
            "credit spread, diferencial, diferencial cds, prima cds, spread de crédito",
            # A bond's spread would pass for that of a CDS.
            doubtful="z spread, g spread, oas, embi, margen, prima, px last, mid",
            examples=(85.5, 140.25, None),
        ),
        Field(
            "yield",
            _("Yield"),
            Yield(),
            "ytm, yield to maturity, bond yield, tir, rendimiento, rendimiento al vencimiento, "
            "tasa interna de retorno",
            doubtful="tasa, rate",
            examples=(None, None, "7.25%"),
        ),
        replace(COMPOUNDING, examples=(None, None, "annual")),
        Field(
            "upfront",
            _("Upfront"),
            Upfront(),
            "points upfront, upfront points, pts upf, puf, up front, pago inicial, prima inicial, "
            "puntos upfront, pago inicial upfront",
        ),
        Field(
            "coupon_bp",
            _("Running coupon in basis points"),
            RunningCoupon(),
            "running coupon, running, running spread, cds coupon, standard coupon, cupón "
            "corriente, cupón del cds, cupón estándar",
            tentative="coupon, cupón",
        ),
    ),
    rules=(market_rules.spread_or_yield, market_rules.upfront_with_coupon),
    identity=("issuer", "date", "tenor", "instrument", "currency"),
    either=(("spread_bp",), ("yield",), ("upfront",)),
    gaps=("spread_bp", "yield", "upfront"),
    wide=("spread_bp", "yield", "upfront"),
)

RISK_FREE_RATES = TableKind(
    "rates",
    (
        _DAY,
        replace(_CURRENCY, required=True),
        _TENOR,
        Field(
            "rate",
            _("Risk-free rate"),
            Yield(),
            "risk free rate, zero rate, zero curve, ed zero curve, spot rate, interest rate, "
            "yield, tasa, tasa libre de riesgo, tasa cero cupón, tasa de interés, "
            "tipo de interés, rendimiento, tir",
            required=True,
            examples=("4.1%", "3.85%", "4.25%"),
        ),
        replace(COMPOUNDING, examples=("annual",) * 3),
    ),
    identity=("date", "currency", "tenor"),
    wide=("rate",),
)

FIRMS = TableKind(
    "firms",
    (
        ISSUER.also(
            "firm, company, empresa, compañía, ticker",
            examples=("Emisor A", "Emisor B", "Emisor C"),
        ),
        replace(_DAY, required=False),
        Field(
            "equity",
            _("Market value of equity"),
            PositiveAmount(),
            "equity value, market value of equity, market cap, market capitalization, market "
            "capitalisation, capitalización, capitalización bursátil, capitalización de "
            "mercado, valor de mercado del patrimonio, valor de mercado del capital",
            doubtful="patrimonio, capital, valor de mercado",  # often book values
            examples=(850.5, 1200.0, 310.0),
        ),
        Field(
            "price",
            _("Share price"),
            PositiveAmount(),
            "share price, stock price, close, closing price, precio, precio de la acción, "
            "precio por acción, precio de cierre, cierre",
        ),
        Field(
            "shares",
            _("Shares outstanding"),
            Positive(),
            "shares outstanding, number of shares, acciones, acciones en circulación, "
            "número de acciones",
        ),
        Field(
            "equity_vol",
            _("Annual volatility of equity"),
            Volatility(),
            "equity volatility, volatility, annual volatility, vol, volatilidad, volatilidad "
            "anual, volatilidad de la acción, volatilidad del patrimonio",
            examples=(0.45, 0.3, 0.62),
            header=_("Equity volatility"),
        ),
        Field(
            "debt",
            _("Face value of debt"),
            Amount(),
            "total debt, face value of debt, debt face value, deuda, deuda total, "
            "valor nominal de la deuda, valor facial de la deuda",
            doubtful="pasivo, pasivos, pasivo total, liabilities",
            required=True,
            examples=(1200.0, 900.0, 640.0),
        ),
    ),
    rules=(market_rules.one_money, market_rules.price_times_shares),
    identity=("issuer", "date"),
    either=(("equity",), ("price", "shares")),
)

EXCHANGE_RATES = TableKind(
    "exchange_rates",
    (
        _DAY,
        replace(_CURRENCY, required=True, examples=("PEN", "MXN", "EUR")),
        Field(
            "base",
            _("Base currency"),
            Currency(),
            "base currency, reporting currency, moneda base, moneda de reporte",
            required=True,
            examples=("USD",) * 3,
        ),
        Field(
            "rate",
            _("Value of one unit in the base currency"),
            Positive(),
            "exchange rate, fx rate, tipo de cambio, tasa de cambio, tasa, cambio",
            required=True,
            examples=(0.28, 0.053, 1.17),
            header=_("Exchange rate"),
        ),
    ),
    rules=(market_rules.own_currency_is_one,),
    identity=("currency", "base", "date"),
)
