"""The parameters of a month-end, and what its report is made of."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.parameters import Number, Parameter
from riskportal.analyses.provisions.analysis import CLASSIFYING
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.analyses.tables.definition import DefinitionName, split_label
from riskportal.common import formats


def _of(model: str, name: str, **changes: Any) -> Parameter:
    own = next(each for each in ANALYSES[model].parameters if each.name == name)
    return replace(own, **{"advanced": False, "group": "", **changes})


def _limit(name: str, label: StrOrPromise, most: float = 1) -> Number:
    return Number(name, label, "", minimum=0, maximum=most, format=formats.short_percent)


BOOK = (
    _of("loss", "parameter_set"),
    replace(PROVISION_TABLE, needed=False, help=_("With none, the report has no provisions.")),
    _of("stress", "scenario_set"),
    _of("capital", "asset_class"),
    _of("capital", "approach", default="standardised"),
    _of("arrears", "booked"),
    _of("arrears", "by"),
)
FURTHER = (
    *CLASSIFYING,
    _of("capital", "regime"),
    _of("loss", "confidence"),
    _of("arrears", "exchange_rates"),
    _of("movement", "previous_exchange_rates"),
)
LIMITS = (
    _limit("max_par30", _("Highest PAR30")),
    _limit("max_par90", _("Highest PAR90")),
    _limit("min_coverage", _("Lowest coverage of PAR30"), 10),
    _limit("min_booked", _("Lowest booked over required"), 10),
    _limit("max_expected_loss", _("Highest expected loss over exposure")),
    _limit("max_var", _("Highest VaR over exposure")),
    _limit("min_capital_ratio", _("Lowest capital ratio")),
)
PARAMETERS = (*BOOK, *FURTHER, *LIMITS)
MONTHS_OF_HISTORY = 25
OF_ONE_DATE = ("booked", "exchange_rates", "previous_exchange_rates")


def carried_over(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """What another month starts from: no amounts or rates, and each definition's latest version."""
    named = {each.name for each in PARAMETERS if isinstance(each, DefinitionName)}
    return {
        name: split_label(value)[0] if name in named and value else value
        for name, value in parameters.items()
        if name not in OF_ONE_DATE
    }


class Part(NamedTuple):
    """Which of a result's tables the report shows, and how many of its charts."""

    tables: tuple[str, ...]
    charts: int = 1


# In the order of the report.
PARTS = {
    "arrears": Part(("bands", "groups"), 0),
    "provisions": Part(("categories", "loan_types")),
    "movement": Part(("movement", "rwa_movement")),
    "capital": Part(("by_class", "capital_ratios"), 0),
    "loss": Part(("quantiles",)),
    "stress": Part(("scenarios", "shocks", "sensitivity"), 0),
    "transitions": Part(("by_count", "by_balance", "vintages"), 2),
    "backtest": Part(("grades",)),
}
SUMMARY = "summary"
COMMENTS = {SUMMARY: _("Summary"), **{name: ANALYSES[name].title for name in PARTS}}
LONGEST_SUMMARY, LONGEST_COMMENT = 900, 4000
