"""Files of reference data: issuers, recovery rates, PDs by rating and correlations."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.intake.checks.market_rules import no_diagonal
from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.measures import AddedSpread, Correlation, QuoteRecovery
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.market import DATE, ISSUER
from riskportal.intake.schemas.positions import POSITIONS


def _as_in_positions(name: str, more: str, *examples: object, required: bool = True) -> Field:
    return POSITIONS.field(name).also(more, doubtful="", required=required, examples=examples)


_SINCE = DATE.also(
    "effective from, effective date, valid from, vigente desde, vigencia, fecha de vigencia, desde",
    label=_("Effective from"),
)

ISSUERS = TableKind(
    "issuers",
    (
        replace(ISSUER, examples=("Emisor A", "Emisor B")),
        _SINCE,
        Field(
            "aliases",
            _("Aliases"),
            Text(),
            "alias, ticker, tickers, other names, otros nombres",
            examples=("EMA|Emisor A S.A.", None),
        ),
        Field("country", _("Country"), Text(), "país", examples=("CO", "PE")),
        _as_in_positions("sector", "rubro", "Energía", "Banca", required=False),
        Field(
            "group",
            _("Group"),
            Text(),
            "economic group, grupo, grupo económico",
            examples=("Grupo A", None),
        ),
        _as_in_positions("rating", "simple rating", "BBB", "BB", required=False),
        Field(
            "proxy",
            _("Proxy issuer"),
            Text(),
            "proxy issuer, emisor proxy, emisor sustituto, emisor de referencia",
            examples=(None, "Emisor A"),
        ),
        Field(
            "proxy_spread_bp",
            _("Spread added to the proxy’s, in basis points"),
            AddedSpread(),
            "proxy spread, added spread, spread proxy, spread adicional, diferencial adicional",
            examples=(None, 75.0),
            header=_("Added spread (bp)"),
        ),
        Field(
            "quote_recovery",
            _("Quote recovery"),
            QuoteRecovery(),
            "cds recovery, standard recovery, isda recovery, recuperación de las cotizaciones, "
            "recuperación de la cotización, recuperación cds, recuperación estándar",
            # It may as well be the rate that gives a holding's LGD.
            doubtful="recovery, recovery rate, recuperación, tasa de recuperación",
            examples=(0.25, None),
        ),
    ),
    identity=("issuer", "date"),
)

RECOVERY_RATES = TableKind(
    "recovery_rates",
    (
        _as_in_positions("seniority", "seniority class", "senior_unsecured", "subordinated"),
        _as_in_positions("recovery", "recuperación", 0.45, 0.3),
        # A bare "name" here is more likely that of the seniority.
        POSITIONS.field("issuer"),
        _SINCE,
    ),
    identity=("seniority", "issuer", "date"),
)

RATING_PDS = TableKind(
    "ratings",
    (
        _as_in_positions("rating", "categoría", "BBB", "BB", "B"),
        _as_in_positions("pd", "default rate, tasa de incumplimiento", 0.002, 0.009, 0.04),
        _SINCE,
    ),
    identity=("rating", "date"),
)

CORRELATIONS = TableKind(
    "correlations",
    (
        ISSUER.also(
            "issuer 1, issuer a, emisor 1, emisor a", examples=("Emisor A", "Emisor A", "Emisor B")
        ),
        Field(
            "other",
            _("Other issuer"),
            Text(),
            "other issuer, issuer 2, issuer b, otro, otro emisor, emisor 2, emisor b",
            required=True,
            examples=("Emisor B", "Emisor C", "Emisor C"),
        ),
        Field(
            "correlation",
            _("Correlation"),
            Correlation(),
            "corr, rho, correlación, coeficiente de correlación",
            required=True,
            examples=(0.35, 0.2, 0.5),
        ),
        _SINCE,
    ),
    rules=(no_diagonal,),
    identity=("issuer", "other", "date"),
    may_be_matrix=True,
)
SECTOR_CORRELATIONS = replace(
    CORRELATIONS,
    name="sector_correlations",
    fields=(
        _as_in_positions("sector", "sector 1, sector a", "Agro", "Agro", "Comercio"),
        replace(
            CORRELATIONS.field("other"),
            label=_("Other sector"),
            spellings="other sector, sector 2, sector b, otro, otro sector",
            examples=("Comercio", "Servicios", "Servicios"),
        ),
        CORRELATIONS.field("correlation"),
        _SINCE,
    ),
    identity=("sector", "other", "date"),
)
