"""The small tables that an institution keeps: parameters, provisions, scenarios and counts."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.intake.checks.position_rules import fractions_are_plausible
from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.column import Column, Context, Fault
from riskportal.intake.cleaning.measures import Indicator
from riskportal.intake.cleaning.quantities import Number, Rate
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.positions import POSITIONS

_DAYS = Number(most=36_500, whole=True)
DAYS = (
    Field("days_from", _("Days from"), _DAYS, "from, desde, días desde, mora desde"),
    Field("days_to", _("Days to"), _DAYS, "to, hasta, días hasta, mora hasta"),
)
SELECTOR = (
    Field("column", _("Column"), Text(), "columna, campo"),
    Field("value", _("Value"), Text(), "valor"),
    *DAYS,
)
# A file may head a column with one of these, in place of the pair column and value.
SHORTCUTS = ("rating", "segment", "product")
_SHORTCUTS = tuple(POSITIONS.field(name) for name in SHORTCUTS)

PARAMETER_ROWS = TableKind(
    "parameter_set",
    (
        *SELECTOR,
        *_SHORTCUTS,
        Field("pd", _("PD"), Rate(), POSITIONS.field("pd").spellings),
        Field("lgd", _("LGD"), Rate(), POSITIONS.field("lgd").spellings),
    ),
    rules=(fractions_are_plausible,),
    either=(("pd",), ("lgd",)),
)
_AGE = Number(most=1200, whole=True)
PD_CURVE_ROWS = TableKind(
    "pd_curves",
    (
        *SELECTOR,
        *_SHORTCUTS,
        Field("age_from", _("Age from"), _AGE, "edad desde, antigüedad desde"),
        Field("age_to", _("Age to"), _AGE, "edad hasta, antigüedad hasta"),
        Field("monthly_pd", _("Monthly PD"), Rate(), "pd mensual, pi mensual"),
        Field("last_pd", _("Last instalment's PD"), Rate(), "pd de la última cuota"),
        Field("delay_pd", _("PD of the delay"), Rate(), "pd del atraso"),
        Field("prepayment", _("Prepayment"), Rate(), "prepago"),
        Field("rescheduling", _("Rescheduling"), Rate(), "reprogramación, refinanciación"),
        Field(
            "months_to_default", _("Months to default"), Number(most=150), "meses al incumplimiento"
        ),
    ),
)
PROVISION_ROWS = TableKind(
    "provision_table",
    (
        Field("loan_type", _("Loan type"), Text(), "tipo de crédito, tipo, modalidad"),
        Field("collateral", _("Collateral"), Text(), "garantía, tipo de garantía"),
        Field(
            "category",
            _("Category"),
            Text(),
            "categoría, calificación, clasificación",
            required=True,
        ),
        *DAYS,
        Field(
            "rate",
            _("Provision rate"),
            Rate(),
            "provision rate, tasa, tasa de provisión, provisión",
        ),
    ),
)
RULE_PACK_ROWS = TableKind(
    "rule_pack",
    (
        Field(
            "name",
            _("Name in your files"),
            Text(),
            "name in your files, nombre en sus archivos, nombre, producto, product",
            required=True,
        ),
        Field(
            "code",
            _("Name in the rule"),
            Text(),
            "name in the rule, nombre en la norma, código, tipo, tipo de crédito",
            required=True,
        ),
    ),
)


class _SignedBasisPoints(Number):
    least = -5000

    def _negative_faults(self, column: Column, context: Context, values: np.ndarray) -> list[Fault]:
        text = _("Column “%(column)s” has values under −5000, such as “%(value)s”. Correct them.")
        return column.faults("out_of_range", text, values < self.least)


_FACTOR = Number(most=1000)
SCENARIO_ROWS = TableKind(
    "scenario_set",
    (
        Field("scenario", _("Scenario"), Text(), "escenario, name", required=True),
        Field("weight", _("Weight"), Rate(), "probability, peso, ponderación, probabilidad"),
        Field("year", _("Year"), Number(most=9999, whole=True), "año"),
        *SELECTOR,
        *_SHORTCUTS,
        Field("pd_factor", _("PD times"), _FACTOR, "factor pd, factor pi"),
        Field("pd_add", _("PD plus"), Rate(), "aumento pd, aumento pi"),
        Field("lgd_factor", _("LGD times"), _FACTOR, "factor lgd, factor pdi"),
        Field("lgd_add", _("LGD plus"), Rate(), "aumento lgd, aumento pdi"),
        Field("spread_bp", _("Spread plus (bp)"), Number(most=100_000), "spread pb"),
        Field("rate_bp", _("Rates plus (bp)"), _SignedBasisPoints(most=5000), "tasas pb, tasa pb"),
        Field(
            "exchange_factor",
            _("Exchange rate times"),
            _FACTOR,
            "factor tipo de cambio, factor de cambio",
        ),
    ),
)
MACRO_SERIES = (
    Field("series_1", _("Series 1"), Indicator(), "serie 1"),
    Field("series_2", _("Series 2"), Indicator(), "serie 2"),
    Field("series_3", _("Series 3"), Indicator(), "serie 3"),
)
MACRO_ROWS = TableKind(
    "macro_series",
    (
        Field(
            "period",
            _("Period"),
            Text(),
            "date, year, quarter, month, periodo, fecha, año, trimestre, mes, fecha de corte",
            required=True,
        ),
        Field(
            "default_rate",
            _("Default rate"),
            Rate(),
            "pd, pi, tasa de incumplimiento, tasa de impago, tasa de default",
        ),
        *MACRO_SERIES,
        Field("scenario", _("Scenario"), Text(), "escenario"),
        SCENARIO_ROWS.field("weight"),
    ),
    either=(("default_rate",),),
)
_COUNT = Number(most=1e9, whole=True)
DEFAULT_COUNTS = TableKind(
    "default_counts",
    (
        Field("period", _("Year"), Text(), "year, año, periodo", required=True),
        Field("grade", _("Grade"), Text(), "rating, calificación, segment, segmento"),
        Field(
            "obligors", _("Obligors"), _COUNT, "loans, deudores, créditos, préstamos", required=True
        ),
        Field("defaults", _("Defaults"), _COUNT, "incumplimientos", required=True),
    ),
)
