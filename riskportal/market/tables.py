"""Declares each table of market data. Its storage, routes, pages and forms follow from that."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from django.db.models import Case, F, QuerySet, When
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal import intake
from riskportal.accounts.models import Institution
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import Term
from riskportal.intake.schemas.market import COMPOUNDINGS, INSTRUMENTS
from riskportal.market import models

Kind = Literal["issuer", "date", "text", "number", "percent", "bp"]


@dataclass(frozen=True)
class MarketField:
    """A field of a table, named alike in files, models and JSON. A percent is a fraction inside."""

    name: str
    kind: Kind
    label: StrOrPromise
    choices: Mapping[str, StrOrPromise] = field(default_factory=dict)

    @property
    def term(self) -> Term:
        return Term("field", self.name, self.label)

    @property
    def is_number(self) -> bool:
        return self.kind in ("number", "percent", "bp")

    @property
    def attribute(self) -> str:
        return f"{self.name}_id" if self.kind == "issuer" else self.name


@dataclass(frozen=True)
class Table:
    """A table of market data.

    An `observed` row is a fact of one day, never a future one. Others apply from their date.
    """

    kind: intake.TableKind
    route: str
    model: type[models.Row]
    title: StrOrPromise
    about: StrOrPromise
    key: tuple[MarketField, ...]
    values: tuple[MarketField, ...]
    observed: bool = False
    analysis: str = ""  # one that needs nothing else, which the table's page offers to run

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def columns(self) -> tuple[MarketField, ...]:
        return self.key + self.values

    @property
    def key_names(self) -> list[str]:
        return [each.name for each in self.key]

    @property
    def issuer_names(self) -> list[str]:
        return [each.name for each in self.columns if each.kind == "issuer"]

    def requires(self, column: MarketField) -> bool:
        stored = next(each for each in self.model._meta.fields if each.name == column.name)
        return not (stored.null or stored.blank)

    def current(self, institution: Institution) -> QuerySet[Any]:
        return self.stored(institution).filter(superseded=None)

    def stored(self, institution: Institution) -> QuerySet[Any]:
        """The institution's rows, superseded ones included."""
        return self.model._default_manager.filter(institution=institution)

    def listed(self) -> QuerySet[Any]:
        """Every institution's rows, superseded ones included, in the order that people read."""
        order: list[Any] = ["-date"] if self.observed else []
        for each in self.key:
            if each.kind == "issuer":
                order.append(F(f"{each.name}__name").asc(nulls_first=True))
            elif each is SINCE:
                order.append(F("date").desc(nulls_last=True))
            elif each.choices:
                ranks = [When(**{each.name: code}, then=n) for n, code in enumerate(each.choices)]
                order.append(Case(*ranks))
            elif each is not DATE:
                order.append(each.name)
        rows = self.model._default_manager.order_by(*order, "-created_at", "id")
        return rows.prefetch_related("added", "superseded", *self.issuer_names)

    def record(self, row: models.Row) -> dict[str, Any]:
        """The row as the reader would take it again."""
        return {each.name: _plain(getattr(row, each.name)) for each in self.columns}


def _plain(value: Any) -> Any:
    if isinstance(value, models.Issuer | datetime.date):
        return str(value)
    return None if value == "" else value


ISSUER = MarketField("issuer", "issuer", _("Issuer"))
DATE = MarketField("date", "date", _("Date"))
SINCE = MarketField("date", "date", _("Effective from"))
TENOR = MarketField("tenor", "number", _("Tenor (years)"))
CURRENCY = MarketField("currency", "text", _("Currency"))
RATING = MarketField("rating", "text", _("Rating"))
INSTRUMENT = MarketField("instrument", "text", _("Instrument"), INSTRUMENTS)
COMPOUNDING = MarketField("compounding", "text", _("Compounding"), COMPOUNDINGS)

PROFILES = Table(
    intake.ISSUERS,
    "issuer-profiles",
    models.Profile,
    _("Issuer profiles"),
    _("Each issuer's country, sector, group and rating, and a proxy for one without quotes."),
    key=(ISSUER, SINCE),
    values=(
        MarketField("country", "text", _("Country")),
        MarketField("sector", "text", _("Sector")),
        MarketField("group", "text", _("Economic group")),
        RATING,
        MarketField("proxy", "issuer", _("Proxy issuer")),
        MarketField("proxy_spread_bp", "bp", _("Spread over the proxy (bp)")),
        MarketField("quote_recovery", "percent", _("Quote recovery")),
    ),
)
QUOTES = Table(
    intake.QUOTES,
    "curves",
    models.Quote,
    _("CDS spreads and bond yields"),
    _("What the market charges for each issuer's risk, by date, tenor and currency."),
    key=(ISSUER, DATE, INSTRUMENT, CURRENCY, TENOR),
    values=(
        MarketField("spread_bp", "bp", _("Spread (bp)")),
        MarketField("yield", "percent", _("Yield")),
        COMPOUNDING,
        MarketField("upfront", "percent", _("Upfront")),
        MarketField("coupon_bp", "bp", _("Running coupon (bp)")),
    ),
    observed=True,
)
RISK_FREE_RATES = Table(
    intake.RISK_FREE_RATES,
    "risk-free-rates",
    models.RiskFreeRate,
    _("Risk-free rates"),
    _("Each currency's curve, for discounting and for turning a bond's yield into a spread."),
    key=(DATE, CURRENCY, TENOR),
    values=(MarketField("rate", "percent", _("Rate")), COMPOUNDING),
    observed=True,
)
RECOVERY_RATES = Table(
    intake.RECOVERY_RATES,
    "recovery-rates",
    models.RecoveryRate,
    _("Recovery rates"),
    _("What is recovered after a default, by seniority. An issuer's own rate overrides the rest."),
    key=(ISSUER, MarketField("seniority", "text", _("Seniority"), intake.SENIORITIES), SINCE),
    values=(MarketField("recovery", "percent", _("Recovery rate")),),
)
RATING_PDS = Table(
    intake.RATING_PDS,
    "rating-pds",
    models.RatingPd,
    _("PDs by rating"),
    _("The one-year PD of each rating, for issuers with no market price."),
    key=(RATING, SINCE),
    values=(MarketField("pd", "percent", _("PD")),),
)
FIRMS = Table(
    intake.FIRMS,
    "firm-values",
    models.FirmValue,
    _("Firm values"),
    _("The market value of a firm's equity and its debt, in one currency, for Merton's model."),
    key=(ISSUER, DATE),
    values=(
        MarketField("equity", "number", _("Equity value")),
        MarketField("equity_vol", "percent", _("Equity volatility")),
        MarketField("debt", "number", _("Debt")),
    ),
    observed=True,
)
CORRELATIONS = Table(
    intake.CORRELATIONS,
    "correlations",
    models.Correlation,
    _("Issuer correlations"),
    _("The correlations that you state for pairs of issuers."),
    key=(ISSUER, MarketField("other", "issuer", _("Other issuer")), SINCE),
    values=(MarketField("correlation", "percent", _("Correlation")),),
)
SECTOR_CORRELATIONS = Table(
    intake.SECTOR_CORRELATIONS,
    "sector-correlations",
    models.SectorCorrelation,
    _("Sector correlations"),
    _("How the risks of two sectors move together, for the loss distribution."),
    key=(
        MarketField("sector", "text", _("Sector")),
        MarketField("other", "text", _("Other sector")),
        SINCE,
    ),
    values=(MarketField("correlation", "percent", _("Correlation")),),
)
EXCHANGE_RATES = Table(
    intake.EXCHANGE_RATES,
    "exchange-rates",
    models.ExchangeRate,
    _("Exchange rates"),
    _("How many units of the base currency one unit of a currency is worth."),
    key=(DATE, CURRENCY, MarketField("base", "text", _("Base currency"))),
    values=(MarketField("rate", "number", _("Exchange rate")),),
    observed=True,
)
_SEGMENT = (
    MarketField("lender", "text", _("Lender")),
    MarketField("segment", "text", _("Segment")),
)
HISTORY = Table(
    intake.HISTORY,
    "default-history",
    models.HistoryMonth,
    _("Default history"),
    _("Each segment's default rate and exposure by month, for fitting copulas."),
    key=(*_SEGMENT, DATE),
    values=(
        MarketField("default_rate", "percent", _("Default rate")),
        MarketField("exposure", "number", _("Exposure")),
        CURRENCY,
    ),
    observed=True,
    analysis="copula",
)
SEGMENT_MODELS = Table(
    intake.SEGMENT_MODELS,
    "segment-models",
    models.SegmentModel,
    _("Segment models"),
    _("Marginals and copulas that you state for each segment, in place of a history."),
    key=(*_SEGMENT, SINCE),
    values=(
        MarketField("default_rate_marginal", "text", _("Marginal of the default rate")),
        MarketField("exposure_marginal", "text", _("Marginal of the exposure")),
        MarketField("spearman", "number", _("Spearman's ρ")),
        MarketField("copula", "text", _("Copula")),
    ),
    analysis="copula-stated",
)

TABLES = {
    each.name: each
    for each in (
        *(PROFILES, QUOTES, RECOVERY_RATES, RISK_FREE_RATES),
        *(RATING_PDS, FIRMS, CORRELATIONS, SECTOR_CORRELATIONS, EXCHANGE_RATES),
        *(HISTORY, SEGMENT_MODELS),
    )
}


def table_named(name: str) -> Table:
    """Find a table by its own name, or by that of its route."""
    for each in TABLES.values():
        if name in (each.name, each.route):
            return each
    text = _("There is no table “%(name)s”. Choose among: %(names)s.")
    raise Refusal(problem("unknown_table", text, name=name, names=", ".join(TABLES)))


def table_of(row: models.Row) -> Table:
    return next(each for each in TABLES.values() if isinstance(row, each.model))
