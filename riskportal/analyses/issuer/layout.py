"""The figures, tables and charts of issuer risk."""

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.bond_risk import LOSS_12M, LOSS_LIFETIME, PRICE_PD, YEARS_LEFT
from riskportal.analyses.book.breakdown import EXPECTED_LOSS
from riskportal.analyses.book.credit_book import BOOK_WORKINGS
from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout, Workings
from riskportal.analyses.core.result import Result
from riskportal.analyses.market.notes import SOURCES
from riskportal.common import formats
from riskportal.intake import SENIORITIES

ISSUER = Figure("issuer", _("Issuer"), formats.text)
SOURCE = Figure("source", _("Source"), Labels(SOURCES))
SENIORITY = Figure("seniority", _("Seniority"), Labels(SENIORITIES))
AGE = Figure("age_days", _("Age (days)"), formats.whole)
HOLDINGS = Figure("holdings", _("Holdings"), formats.whole)
EXPOSURE = Figure("exposure", _("Exposure"), help=_("The face value of the holdings."))
AMOUNTS = (
    EXPOSURE,
    Figure("pd", _("PD"), formats.percent),
    Figure("lgd", _("LGD"), formats.percent),
    EXPECTED_LOSS,
)
PERCENTILE = Figure(
    "expected_loss_var",
    _("Percentile of expected loss"),
    help=_("How high market moves may take it."),
)

FIGURES = (
    HOLDINGS,
    Figure("issuers", _("Issuers"), formats.whole),
    *AMOUNTS,
    LOSS_12M,
    LOSS_LIFETIME,
    Figure("confidence", _("Confidence"), formats.short_percent),
    PERCENTILE,
    Figure("expected_loss_var_error", _("Standard error of the percentile")),
    Figure("expected_loss_std", _("Standard deviation")),
    Figure(
        "stressed_expected_loss",
        _("Stressed expected loss"),
        help=_("With every issuer at its own percentile at once."),
    ),
    Figure("random_centre_low", _("Percentile around random centres, lowest")),
    Figure("random_centre_median", _("Percentile around random centres, median")),
    Figure("random_centre_high", _("Percentile around random centres, highest")),
)

TABLES = (
    TableLayout(
        "by_issuer",
        _("By issuer"),
        (
            ISSUER,
            SOURCE,
            AGE,
            Figure("spread_bp", _("Spread (bp)"), formats.number),
            Figure("bootstrap_pd", _("First-year PD, bootstrap"), formats.percent),
            *AMOUNTS,
        ),
        totals=True,
    ),
    TableLayout(
        "by_currency",
        _("By currency"),
        (
            Figure("currency", _("Currency"), formats.text),
            HOLDINGS,
            Figure("exposure_input", _("Exposure in that currency")),
            *AMOUNTS,
        ),
        totals=True,
    ),
    TableLayout(
        "models",
        _("Losses from correlated defaults"),
        (
            Figure(
                "model",
                _("PDs"),
                Labels({"rating": _("From ratings"), "market": _("From the market, bootstrapped")}),
            ),
            EXPECTED_LOSS,
            Figure("var", _("VaR")),
        ),
    ),
    TableLayout(
        "by_holding",
        _("By holding"),
        (
            Figure("id", _("Identifier"), formats.text),
            ISSUER,
            SENIORITY,
            SOURCE,
            AGE,
            YEARS_LEFT,
            *AMOUNTS,
            LOSS_LIFETIME,
        ),
        totals=True,
    ),
)

DISTRESSED = Figure(
    "distressed",
    _("Distressed"),
    formats.yes_or_no,
    _("Whether the spread formula's PD was capped at 1"),
)
WORKINGS: Workings = {
    **BOOK_WORKINGS,
    "issuer": _("Issuer"),
    "seniority": SENIORITY,
    "id": _("Identifier"),
    "currency": _("Currency"),
    "exposure_input": _("Exposure in that currency"),
    "quoted_on": _("Date of the price"),
    "age_days": Figure(
        "age_days", AGE.label, AGE.format, _("Days from the price to the cut-off date")
    ),
    "unchanged_days": _("Days without moving"),
    "stale": _("Stale price"),
    "tenor": _("Tenor (years)"),
    "spread_bp": Figure(
        "spread_bp",
        _("Spread (bp)"),
        formats.number,
        _("Spread used, with any basis or addition, in basis points"),
    ),
    "basis_bp": _("Basis (bp)"),
    "distressed": DISTRESSED,
    "pd": Figure("pd", _("PD used"), formats.fine_percent),
    "bootstrap_pd": Figure("bootstrap_pd", _("First-year PD, bootstrap"), formats.fine_percent),
    "rating_pd": Figure("rating_pd", _("PD of the rating"), formats.fine_percent),
    "stressed_pd": Figure(
        "stressed_pd", _("The issuer's own percentile of PD"), formats.fine_percent
    ),
    "lgd": Figure("lgd", _("LGD used"), formats.fine_percent),
    "loss_given_default": _("Amount lost in a default"),
    "expected_loss": EXPECTED_LOSS,
    **{each.key: each for each in (PRICE_PD, YEARS_LEFT, LOSS_12M, LOSS_LIFETIME)},
}


def charts(result: Result) -> list[Chart]:
    summary, history, found = result.summary, result.tables["history"], []
    amount = str(EXPECTED_LOSS.label) + (f" ({result.currency})" if result.currency else "")
    if len(history) > 1:
        found.append(
            Chart(
                kind="lines",
                title=gettext("Today's holdings at past prices"),
                x=[row["date"] for row in history],
                series={amount: [row["expected_loss"] for row in history]},
                y_label=amount,
                y_unit="number",
            )
        )
    if distribution := result.charts.get("distribution"):
        marked = {
            gettext("Today"): summary["expected_loss"],
            formats.short_percent(summary["confidence"]): summary["expected_loss_var"],
        }
        found.append(
            Chart(
                kind="histogram",
                title=gettext("Where market moves may take expected loss"),
                x=distribution["edges"],
                series={gettext("Probability"): distribution["probability"]},
                x_label=amount,
                y_label=gettext("Probability"),
                markers=[(f"{name}: {formats.amount(at)}", at) for name, at in marked.items()],
            )
        )
    return found
