"""The fields of a bond. Their headers mean other things in a loan file, so that never has them."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.intake.cleaning.base import Choice, Text
from riskportal.intake.cleaning.bond_figures import BondYield, Coupon, DayCounts, Frequency, Price
from riskportal.intake.cleaning.cash_flows import CashFlows
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.measures import Spread
from riskportal.intake.cleaning.quantities import Number
from riskportal.intake.schemas.fields import Field

DAY_COUNTS: dict[str, StrOrPromise] = {
    "30/360": "30/360",
    "30E/360": "30E/360",
    "ACT/ACT": "ACT/ACT",
    "ACT/360": "ACT/360",
    "ACT/365": "ACT/365",
    "NL/365": "NL/365",
}
_DAY_COUNT_NAMES = {
    "30/360": "30/360 us, 30u/360, us 30/360, 30/360 nasd, 360/360",
    "30E/360": "30/360 european, 30/360 europeo, 30/360 icma, isma 30/360, eurobond basis",
    "ACT/ACT": "act/actual, act/real, act/act icma, act/act isma, act/actual icma, act/actual isma",
    "ACT/360": "365/360",
    "ACT/365": "act/365f, act/365 fixed, act/365 fijo",
    "NL/365": "365/365, act/365 no leap, act/365 nl",
}
DAY_COUNT_CLEANING = DayCounts(_DAY_COUNT_NAMES, DAY_COUNTS)
COUPON_TYPES: dict[str, StrOrPromise] = {
    "fixed": pgettext_lazy("coupon", "Fixed"),
    "floating": pgettext_lazy("coupon", "Floating"),
    "zero": _("Zero coupon"),
}
_COUPON_TYPE_NAMES = {
    "fixed": "fixed rate, fijo, fija, tasa fija, cupón fijo",
    "floating": "floating rate, float, floater, frn, variable, flotante, tasa variable, tasa "
    "flotante, cupón variable",
    "zero": "zero coupon, discount, cero, cupón cero, cero cupón, descuento, a descuento",
}

_FIELDS = (
    Field(
        "coupon",
        _("Coupon"),
        Coupon(),
        "coupon rate, cpn, cupón, tasa cupón, tasa de cupón anual, cupón anual, tasa facial",
    ),
    Field(
        "price",
        _("Clean price"),
        Price(),
        "clean price, market price, precio, precio limpio, precio de mercado, precio de valoración",
        doubtful="dirty price, precio sucio",
    ),
    Field(
        "yield",
        _("Yield"),
        BondYield(),
        "ytm, yield to maturity, market yield, tir, tir de mercado, tir de valoración, "
        "rendimiento, rendimiento al vencimiento, tasa de valoración",
    ),
    Field(
        "coupon_frequency",
        _("Coupons a year"),
        Frequency(),
        "coupons a year, coupons per year, cupones al año, cupones por año, frecuencia del cupón, "
        "periodicidad del cupón",
        tentative="frequency, frecuencia, periodicidad, frecuencia de pago, periodicidad de pago",
    ),
    Field(
        "day_count",
        _("Day count"),
        DAY_COUNT_CLEANING,
        "day count convention, day count basis, base de cálculo, base de días, conteo de días, "
        "convención de días, base, basis, convención",
    ),
    Field(
        "coupon_type",
        _("Type of coupon"),
        Choice(_COUPON_TYPE_NAMES, COUPON_TYPES),
        "type of coupon, tipo de cupón",
        tentative="rate type, bond type, tipo de tasa, tipo de bono",
    ),
    Field(
        "margin_bp",
        _("Margin of a floating coupon"),
        Spread(),
        "quoted margin, margin of a floating coupon, margen del cupón variable, margen del cupón",
        doubtful="margin, margen, spread, sobretasa",
    ),
    Field(
        "coupon_days",
        _("Days between coupons"),
        Number(most=366, whole=True),
        "days between coupons, días entre cupones",
        doubtful="plazo del cupón, días del cupón",
    ),
    Field("issue_date", _("Issue date"), Date(), "dated date, fecha de emisión"),
    Field(
        "redemptions",
        _("Repayments of principal"),
        CashFlows(),
        "repayments of principal, sinking schedule, amortizaciones de capital, calendario de "
        "amortización",
    ),
    Field(
        "purchase_rating",
        _("Rating at purchase"),
        Text(),
        "rating at purchase, initial rating, calificación en la compra, calificación de compra, "
        "calificación inicial",
    ),
    Field(
        "purchase_yield",
        _("Yield at purchase"),
        BondYield(),
        "yield at purchase, book yield, tir de compra, tir en la compra, tir de adquisición, "
        "tasa de compra, rendimiento de compra",
    ),
)
BOND_FIELDS = tuple(replace(each, may_wait=True, is_of_bonds=True) for each in _FIELDS)
