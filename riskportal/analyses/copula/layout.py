"""The figures, tables and sections of the copula analyses."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from django.utils.translation import gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.analyses.copula import options
from riskportal.analyses.copula.notes import VARIABLES
from riskportal.analyses.copula.statements import COPULA_NAMES, FAMILIES
from riskportal.analyses.core.layout import Figure, Labels, Section, TableLayout, Words, Workings
from riskportal.analyses.core.result_keys import DISTRIBUTION, OTHERS, ResultKeys, keys
from riskportal.analyses.loss.layout import ES_ERROR, VAR_HIGH, VAR_LOW
from riskportal.common import formats
from riskportal.common.json_schema import NUMBER, by_name

EVERY_ROW = 28 * options.MOST_SEGMENTS  # the downloads do not have the rankings

MODELS: dict[str, StrOrPromise] = {
    "chosen": _("Chosen model"),
    "history": _("Raw history"),
    "independent": _("Independent segments"),
    **COPULA_NAMES,
}
_SOURCES = {"automatic": _("Automatic"), "family": _("Your family"), "stated": _("Your parameters")}
_STATUSES: dict[str, StrOrPromise] = {
    "chosen": _("Chosen"),
    "close": _("Too close to call"),
    "behind": "",
    "no_mean": _("No mean"),
    "no_variance": _("No variance"),
}
_PARAMETER_NAMES = {
    "alpha": "α",
    "beta": "β",
    "mu": "μ",
    "sigma": "σ",
    "df": pgettext_lazy("distribution", "df"),
    "df1": pgettext_lazy("distribution", "df1"),
    "df2": pgettext_lazy("distribution", "df2"),
    "location": pgettext_lazy("distribution", "location"),
    "scale": pgettext_lazy("distribution", "scale"),
    "shape": pgettext_lazy("distribution", "shape"),
    "mean": pgettext_lazy("distribution", "mean"),
    "sd": pgettext_lazy("distribution", "sd"),
    "low": pgettext_lazy("distribution", "low"),
    "mode": pgettext_lazy("distribution", "mode"),
    "high": pgettext_lazy("distribution", "high"),
    "value": pgettext_lazy("distribution", "value"),
}
_three = partial(formats.number, decimals=3)


def _p_value(value: float | None) -> str:
    return f"< {_three(0.001)}" if value is not None and value < 0.001 else _three(value)


def _parameters(values: Mapping[str, float]) -> str:
    named = (f"{_PARAMETER_NAMES[key]} {formats.significant(x)}" for key, x in values.items())
    return "; ".join(named) or formats.UNKNOWN


def _degrees(angle: int) -> str:
    return f"{angle}°"


SEGMENT = Figure("segment", _("Segment"), formats.text)
CONFIDENCE = Figure("confidence", _("Confidence"), formats.short_percent)
EXPECTED_LOSS = Figure("expected_loss", _("Expected loss"), help=_("The mean loss of a period."))
EXPECTED_LOSS_ERROR = Figure("expected_loss_error", _("Error of expected loss"))
VAR = Figure("var", _("Maximum loss (VaR)"), help=_("Not exceeded, at the stated confidence."))
CREDIT_VAR = Figure("credit_var", _("Credit VaR"), help=_("VaR less expected loss."))
ES = Figure("es", _("ES"), help=_("Expected shortfall: the mean loss beyond VaR."))
TAIL = (VAR, VAR_LOW, VAR_HIGH, CREDIT_VAR, ES, ES_ERROR)
LOSSES = (EXPECTED_LOSS, EXPECTED_LOSS_ERROR, *TAIL)
PAST_MEAN = Figure("history_expected_loss", _("Historical mean loss"))
PAST_TAIL = (Figure("history_var", _("Historical VaR")), Figure("history_es", _("Historical ES")))
PERIODS = Figure("periods", _("Periods observed"), formats.whole)
MODEL = Figure("model", _("Model"), Labels(MODELS))
VARIABLE = Figure("variable", _("Variable"), Labels(VARIABLES))
FAMILY = Figure("family", _("Family"), FAMILIES)
SOURCE = Figure("source", _("Choice"), Labels(_SOURCES))
STATUS = Figure("status", _("Standing"), Labels(_STATUSES))
COPULA = (
    FAMILY,
    Figure("rotation", _("Rotation"), _degrees),
    Figure("parameter", _("Parameter"), _three),
    Figure("degrees_of_freedom", _("Degrees of freedom"), formats.short),
    Figure("kendall_tau", _("Kendall's τ"), _three),
)
LIKELIHOOD = (
    Figure("log_likelihood", _("Log-likelihood"), formats.number),
    Figure("aic", "AIC", formats.number),
    Figure("bic", "BIC", formats.number),
)

HEADLINE = ("expected_loss", "var", "credit_var", "es")
FIGURES = (
    Figure("horizon_months", _("Horizon (months)"), formats.whole),
    CONFIDENCE,
    *LOSSES,
    PAST_MEAN,
    *PAST_TAIL,
    Figure("segments", _("Segments"), formats.whole),
    PERIODS,
    Figure("complete_periods", _("Periods with every segment"), formats.whole),
    Figure("first_date", _("First date"), formats.date),
    Figure("last_date", _("Last date"), formats.date),
)
WORKINGS: Workings = {
    **{each.key: each for each in (MODEL, CONFIDENCE, *LOSSES)},
    "segment": replace(SEGMENT, help=_("The segment, or blank for the whole book")),
}
SECTIONS = (
    Section(
        key="comparison",
        title=_("Comparison of models"),
        tables=("comparison", "segment_comparison", "segment_quantiles"),
    ),
    Section(
        key="models",
        title=_("The model of each segment"),
        tables=("history", "marginals", "copulas", "copula_tests"),
    ),
    Section(
        key="between", title=_("Dependence between segments"), tables=("segment_correlations",)
    ),
    Section(key="rankings", title=_("Rankings"), tables=("copula_ranking", "marginal_ranking")),
)
_table = partial(TableLayout, most_rows=EVERY_ROW)


def tables(*, with_history: bool) -> tuple[TableLayout, ...]:
    def fitted(*columns: Figure) -> tuple[Figure, ...]:
        return columns if with_history else ()

    models = [
        name for name in MODELS if name != "independent" and (with_history or name != "history")
    ]
    return (
        _table("quantiles", _("The whole book"), (CONFIDENCE, *TAIL, *fitted(*PAST_TAIL))),
        _table(
            "segments",
            _("Each segment alone, and the book as a whole"),
            (SEGMENT, *LOSSES, *fitted(PAST_MEAN)),
            totals=True,
        ),
        _table("comparison", _("The whole book under each model"), (CONFIDENCE, MODEL, *LOSSES)),
        _table(
            "segment_comparison",
            _("Each segment's VaR under each model"),
            (SEGMENT, *(Figure(name, MODELS[name]) for name in models)),
        ),
        _table(
            "segment_quantiles",
            _("Each segment at every level"),
            (SEGMENT, CONFIDENCE, *TAIL, *fitted(*PAST_TAIL)),
        ),
        _table(
            "marginals",
            _("Marginals"),
            (
                *(
                    SEGMENT,
                    VARIABLE,
                    FAMILY,
                    Figure("parameters", _("Parameters"), Words(_parameters)),
                ),
                *fitted(SOURCE, Figure("zero_share", _("Months at zero"), formats.percent)),
                Figure("outside_range", _("Draws moved into range"), formats.percent),
                *fitted(Figure("uniformity_p", _("Uniform margin (p)"), _p_value)),
            ),
        ),
        _table(
            "copulas",
            _("Copulas"),
            (SEGMENT, *COPULA, Figure("spearman", _("Spearman's ρ"), _three), *fitted(SOURCE)),
        ),
        *_OF_FITS,
    )


_OF_FITS = (
    _table(
        "history",
        _("The history"),
        (
            *(SEGMENT, PERIODS),
            Figure("mean_default_rate", _("Mean default rate"), formats.percent),
            Figure("highest_default_rate", _("Highest default rate"), formats.percent),
            Figure("last_default_rate", _("Last default rate"), formats.percent),
            Figure("mean_exposure", _("Mean exposure")),
            Figure("last_exposure", _("Last exposure")),
        ),
    ),
    _table(
        "copula_tests",
        _("Tests of the copulas"),
        (
            SEGMENT,
            Figure("observed_kendall_tau", _("Observed τ"), _three),
            Figure("observed_spearman", _("Observed ρ"), _three),
            Figure("independence_p", _("Independence (p)"), _p_value),
            Figure("cramer_von_mises", "Cramér-von Mises", _three),
            Figure("fit_p", _("Fit (p)"), _p_value),
            Figure("too_close_to_call", _("Too close to call"), formats.yes_or_no),
        ),
    ),
    _table(
        "segment_correlations",
        _("Correlations between segments"),
        (
            *(SEGMENT, Figure("other", _("Other segment"), formats.text)),
            Figure("rates", _("Between rates"), _three),
            Figure("exposures", _("Between exposures"), _three),
            Figure("rate_exposure", _("Rate with the other's exposure"), _three),
            Figure("exposure_rate", _("Exposure with the other's rate"), _three),
        ),
    ),
    _table(
        "copula_ranking",
        _("Copulas, the best first"),
        (SEGMENT, *COPULA, *LIKELIHOOD, Figure("hannan_quinn", "HQ", formats.number), STATUS),
    ),
    _table(
        "marginal_ranking",
        _("Marginals, the best first"),
        (
            *(SEGMENT, VARIABLE, FAMILY, *LIKELIHOOD),
            Figure("hannan_quinn", "HQ", formats.number),
            Figure("kolmogorov_smirnov", "KS", _three),
            Figure("cramer_von_mises", "CvM", _three),
            Figure("anderson_darling", "AD", _three),
            STATUS,
        ),
    ),
)


_OF_A_SEGMENT = " ".join(
    f"{variable}_{points}"
    for variable in VARIABLES
    for points in (
        "observed",
        "edges",
        "bars",
        "sorted",
        "quantiles",
        "x",
        "density",
        "simulated",
        "score",
    )
)
RESULT_KEYS = ResultKeys(
    summary=keys(numbers="history_credit_var"),
    tables={
        "quantiles": keys(
            texts="segment",
            numbers="expected_loss expected_loss_error history_expected_loss history_credit_var",
        ),
        "segments": keys(numbers="confidence history_var history_credit_var history_es"),
        "segment_quantiles": keys(
            numbers="expected_loss expected_loss_error history_expected_loss history_credit_var"
        ),
        "comparison": keys(texts="segment"),
        "segment_comparison": keys(numbers="independent"),
        "copulas": keys(
            texts="source",
            numbers="observed_kendall_tau observed_spearman independence_p cramer_von_mises fit_p",
            flags="too_close_to_call",
        ),
        "marginals": keys(texts="source", numbers="zero_share uniformity_p")
        | {"parameters": by_name(NUMBER)},
        "marginal_ranking": keys(counts="rank") | {"parameters": by_name(NUMBER)},
        "copula_ranking": keys(counts="rank"),
    },
    charts={"distribution": DISTRIBUTION, OTHERS: _OF_A_SEGMENT},
)
