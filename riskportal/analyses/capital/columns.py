"""The columns of the workings, in the order of the calculation, with words and paragraphs."""

from typing import NamedTuple

from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import Basis
from riskportal.analyses.book.credit_book import BOOK_WORKINGS
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.capital.layout import TREATMENT_NAMES
from riskportal.analyses.capital.rule_names import RULE_NAMES
from riskportal.analyses.capital.rules import FORMULA, Cite
from riskportal.analyses.core.layout import Figure, Labels, Words, Workings
from riskportal.common import formats
from riskportal.intake import POSITIONS, VALUE_NAMES
from riskportal.intake.cleaning.base import Flag
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.schemas.capital_fields import COLLATERAL_FIELDS, GUARANTEE_FIELDS, SECOND


class StepLayout(NamedTuple):
    """How to show one column of the workings as a step on a loan's page."""

    label: StrOrPromise
    format: formats.Format = formats.amount
    cite: Cite = Cite()
    how: StrOrPromise = ""


def _rate(value: float) -> str:
    """Write a rate in percent, with more decimals for a tiny one."""
    return formats.short_percent(round(value, 10 if value < 1e-3 else 6))


def _factor(value: float) -> str:
    return formats.short(round(value, 6))


def _as_in_the_file(name: str) -> StepLayout:
    field = POSITIONS.field(name)
    if name in VALUE_NAMES:
        return StepLayout(field.label, Labels(VALUE_NAMES[name]))
    kinds: dict[type, formats.Format] = {
        Flag: formats.yes_or_no,
        Date: formats.date,
        Amount: formats.amount,
    }
    if (kind := type(field.cleaning)) in kinds:
        return StepLayout(field.label, kinds[kind])
    if field.cleaning.is_numeric:
        return StepLayout(field.label, _rate if field.cleaning.takes_unit else _factor)
    return StepLayout(field.label, formats.text)


def _of_the_book(name: str, format: formats.Format = formats.amount) -> StepLayout:
    entry = BOOK_WORKINGS[name]
    if isinstance(entry, Figure):
        return StepLayout(entry.help or entry.label, entry.format if entry.is_coded else format)
    return StepLayout(entry, format)


def _twice(steps: dict[str, StepLayout]) -> dict[str, StepLayout]:
    """These steps of a first collateral or guarantee, and then those of a second."""
    return steps | {
        name + SECOND: step._replace(label=format_lazy("{} (2)", step.label))
        for name, step in steps.items()
    }


def _of_collateral(start: str, haircut: StepLayout) -> dict[str, StepLayout]:
    in_time = StepLayout(
        _("Share of the collateral that its term allows"),
        _rate,
        Cite("¶205", "CRE22.13"),
        with_decimal_mark(
            _("(t − 0.25) / (T − 0.25), with the years left of the cover and the loan.")
        ),
    )
    return _twice({f"{start}haircut": haircut, f"{start}collateral_in_time": in_time})


def _of_guarantees(start: str) -> dict[str, StepLayout]:
    each = {
        f"{start}guarantee_recognised": StepLayout(
            _("Share of the guarantee that its currency and term allow"),
            _rate,
            Cite("¶200, ¶205", "CRE22.13, 22.82"),
        ),
        f"{start}guaranteed_weight": StepLayout(_("Weight of the guaranteed part"), _rate),
        f"{start}guaranteed_part": StepLayout(
            _("Guaranteed part of EAD"), _rate, Cite("¶198, ¶206", "CRE22.8, 22.80")
        ),
    }
    own = StepLayout(_("Weight with no guarantee"), _rate)
    return {f"{start}borrower_weight": own, **_twice(each)}


# Fields that the workings repeat under their own names, and those renamed for a step's sake.
COPIED = (
    "segment",
    "counterparty_type",
    "foreign",
    "own_currency",
    "rating",
    "issue_rating",
    "sovereign_rating",
    "bank_grade",
    "seniority",
    "sales_local",
    "days_past_due",
    "defaulted",
    "el_best_estimate",
    "transactor",
    "revolving",
    "currency_mismatch",
    "undrawn_type",
    "original_maturity",
    "maturity_date",
    "cash_flows",
    *(each.name for each in COLLATERAL_FIELDS if not isinstance(each.cleaning, Amount)),
    "income_producing",
    "property_eligible",
    "specialised_lending",
    "slot",
    "hvcre",
    *(each.name for each in GUARANTEE_FIELDS if not isinstance(each.cleaning, Amount)),
)
RENAMED = {"lgd_input": "lgd", "ccf_input": "ccf", "ltv_input": "ltv"}

INPUTS = {
    "asset_class": _as_in_the_file("asset_class"),
    "currency": _of_the_book("currency", formats.text),
    "exposure_input": _of_the_book("exposure_input"),
    "exchange_rate": StepLayout(_("Exchange rate"), formats.short),
    "exposure": _of_the_book("exposure"),
    "undrawn": StepLayout(_("Undrawn amount in the reporting currency")),
    "provisions": StepLayout(_("Specific provisions in the reporting currency")),
    **_twice(
        {"collateral_value": StepLayout(_("Value of the collateral in the reporting currency"))}
    ),
    **_twice({"guaranteed_amount": StepLayout(_("Guaranteed amount in the reporting currency"))}),
    "pd_input": _of_the_book("pd_input", _rate),
    "source": _of_the_book("source"),
    "lgd_input": StepLayout(_("LGD as given"), _rate),
    "ccf_input": _as_in_the_file("ccf"),
    "ltv_input": _as_in_the_file("ltv"),
    "sales": StepLayout(_("Sales, in EUR millions"), _factor),
    **{name: _as_in_the_file(name) for name in COPIED},
    "maturity_input": StepLayout(_("Maturity from the file, in years"), _factor),
}

_ADJUSTMENT = Cite("¶272", "CRE31.5")
IRB_STEPS = {
    "ccf": StepLayout(
        _("Conversion factor used"), _rate, Cite("¶316", "CRE32.36", Cite("¶335", "CRE32.63"))
    ),
    "ead": StepLayout(
        _("EAD"),
        cite=Cite("¶308", "CRE32.29", Cite("¶334", "CRE32.62")),
        how=_("Exposure + conversion factor × undrawn amount."),
    ),
    "pd": StepLayout(_("PD used"), _rate),
    "unsecured_lgd": StepLayout(_("LGD without collateral"), _rate),
    **_of_collateral(
        "", StepLayout(_("Haircut of the collateral"), _rate, Cite("¶151, ¶295", "CRE32.11-12"))
    ),
    "secured_share": StepLayout(_("Secured share"), _rate),
    "lgd_floor": StepLayout(
        _("LGD floor with collateral"), _rate, Cite("", "CRE32.17", Cite("", "CRE32.59"))
    ),
    "lgd": StepLayout(_("LGD used"), _rate),
    "maturity": StepLayout(_("Maturity used, in years"), _factor, Cite("¶320", "CRE32.46")),
    "correlation": StepLayout(_("Asset correlation R"), _rate, FORMULA),
    "stressed_pd": StepLayout(
        _("PD in the worst year of a thousand"),
        _rate,
        FORMULA,
        with_decimal_mark(_("N((G(PD) + √R × G(0.999)) / √(1 − R))")),
    ),
    "stressed_loss": StepLayout(
        _("Loss in that year (VaR), for each unit of EAD"), _rate, FORMULA, _("That PD × LGD.")
    ),
    "unexpected_loss": StepLayout(
        _("Unexpected loss, for each unit of EAD"), _rate, FORMULA, "VaR − PD × LGD"
    ),
    "b": StepLayout(
        _("Coefficient b of the maturity adjustment"),
        _factor,
        _ADJUSTMENT,
        with_decimal_mark(_("(0.11852 − 0.05478 × ln PD)²")),
    ),
    "maturity_factor": StepLayout(
        _("Maturity adjustment"),
        _factor,
        _ADJUSTMENT,
        with_decimal_mark(_("(1 + (M − 2.5) × b) / (1 − 1.5 × b)")),
    ),
    "k": StepLayout(_("Capital for each unit of exposure, before scaling"), _rate, FORMULA),
    **_of_guarantees(""),
}

BASIS_NAMES = {
    Basis.SOVEREIGN: _("Sovereign, by its rating"),
    Basis.LOCAL_SOVEREIGN: _("Own sovereign in local currency"),
    Basis.PUBLIC_SECTOR: _("Public body, by its rating"),
    Basis.PUBLIC_SECTOR_BY_SOVEREIGN: _("Public body, by its country's rating"),
    Basis.DEVELOPMENT_BANK: _("Multilateral development bank"),
    Basis.LISTED_DEVELOPMENT_BANK: _("Listed multilateral development bank"),
    Basis.BANK: _("Bank, by its rating"),
    Basis.SHORT_BANK: _("Bank, by its rating, short term"),
    Basis.BANK_BY_SOVEREIGN: _("Bank, by its country's rating"),
    Basis.GRADED_BANK: _("Unrated bank, by its grade"),
    Basis.SHORT_GRADED_BANK: _("Unrated bank, by its grade, short term"),
    Basis.CORPORATE: _("Corporate, by its rating"),
    Basis.CORPORATE_SME: _("Unrated SME"),
    Basis.SPECIALISED: _("Specialised lending"),
    Basis.SUBORDINATED: _("Subordinated debt"),
    Basis.RETAIL: _("Regulatory retail"),
    Basis.TRANSACTOR: _("Transactor"),
    Basis.OTHER_INDIVIDUAL: _("Individual outside regulatory retail"),
    Basis.RESIDENTIAL: _("Residential property"),
    Basis.RESIDENTIAL_SPLIT: _("Residential property, loan split"),
    Basis.RESIDENTIAL_INCOME: _("Income-producing residential property"),
    Basis.COMMERCIAL: _("Commercial property"),
    Basis.COMMERCIAL_SPLIT: _("Commercial property, loan split"),
    Basis.COMMERCIAL_INCOME: _("Income-producing commercial property"),
    Basis.OTHER_PROPERTY: _("Other loans on property"),
    Basis.OTHER_PROPERTY_INCOME: _("Other loans on income-producing property"),
    Basis.LAND_DEVELOPMENT: _("Land, development and construction"),
    Basis.RESIDENTIAL_DEVELOPMENT: _("Qualifying residential development"),
    Basis.DEFAULTED: _("In default"),
    Basis.DEFAULTED_HOME: _("Home loan in default"),
}
RATING_BANDS: dict[str, StrOrPromise] = {
    "unrated": _("Unrated"),
    "aa": "AAA … AA−",
    "a": "A+ … A−",
    "bbb": "BBB+ … BBB−",
    "bb": "BB+ … BB−",
    "b": "B+ … B−",
    "below_b": "< B−",
}
_SPLITTING = Cite("", "CRE20.83, 20.86")
STANDARDISED_STEPS = {
    "sa_basis": StepLayout(
        _("Row of the standardised tables"),
        Labels({k.name.lower(): v for k, v in BASIS_NAMES.items()}),
    ),
    "sa_rating": StepLayout(
        _("Rating band used"), Labels(RATING_BANDS), Cite("¶96-98", "CRE21.9-11")
    ),
    "sa_net_exposure": StepLayout(_("Exposure net of provisions")),
    "sa_ccf": StepLayout(_("Standardised conversion factor"), _rate),
    **_of_collateral("sa_", StepLayout(_("Haircut of financial collateral"), _rate)),
    "sa_ead": StepLayout(
        _("Standardised EAD"),
        how=_("Net exposure + conversion factor × undrawn amount − financial collateral."),
    ),
    "sa_obligor_exposure": StepLayout(
        _("The obligor's retail total"), cite=Cite("¶70", "CRE20.65")
    ),
    "sa_ltv": StepLayout(_("LTV used"), _rate, Cite("", "CRE20.75")),
    "sa_counterparty_weight": StepLayout(
        _("Weight of the counterparty"), _rate, Cite("", "CRE20.89")
    ),
    "sa_split_share": StepLayout(
        _("Share within 55 percent of the property's value"), _rate, _SPLITTING
    ),
    "sa_split_weight": StepLayout(_("Weight of that share"), _rate, _SPLITTING),
    "sa_rest_weight": StepLayout(_("Weight of the rest"), _rate, _SPLITTING),
    **_of_guarantees("sa_"),
    "sa_risk_weight": StepLayout(_("Standardised risk weight"), _rate),
    "sa_rwa": StepLayout(_("Standardised RWA")),
}
RESULTS = {
    "treatment": StepLayout(_("Approach used"), Labels(TREATMENT_NAMES)),
    "risk_weight": StepLayout(_("Risk weight"), _rate),
    "rwa": StepLayout(_("RWA"), how=_("Risk weight × EAD.")),
    "capital": StepLayout(
        _("Capital at 8 percent"),
        cite=Cite("¶40", "RBC20.1"),
        how=_("8 percent of risk-weighted assets."),
    ),
    "expected_loss": StepLayout(_("Expected loss"), cite=Cite("¶375-379", "CRE35.2-3")),
}

_NAMES = Labels({**{k.name.lower(): v for k, v in BASIS_NAMES.items()}, **RULE_NAMES})


def _rules_in_words(codes: str) -> str:
    return "; ".join(map(_NAMES, codes.split()))


def _paragraphs_in_words(cited: str) -> str:
    pairs = (each.split(" ", 1) for each in cited.split("; ") if each)
    return "; ".join(f"{_NAMES(code)}: {paragraph}" for code, paragraph in pairs)


# A download heads these steps more briefly than a loan's page does.
_HEADINGS = {
    "undrawn": _("Undrawn amount"),
    "provisions": _("Specific provisions"),
    "collateral_value": _("Value of the collateral"),
    "stressed_pd": _("Stressed PD"),
    "stressed_loss": _("Stressed loss rate"),
    "unexpected_loss": _("Unexpected loss rate"),
    "b": _("Coefficient b"),
    "k": _("Capital rate K"),
    "sa_split_share": _("Share at the low weight"),
}


# The steps that have one label under both approaches, which a download must tell apart.
_IN_BOTH = {*_of_guarantees(""), *_twice({"collateral_in_time": StepLayout("")})}


def _figure(name: str, step: StepLayout) -> Figure:
    """A step as a column of a download, in a format that a workbook knows."""
    known: dict[object, formats.Format] = {_rate: formats.fine_percent, _factor: formats.short}
    format = step.format if isinstance(step.format, Labels) else known.get(step.format, step.format)
    if name.startswith("sa_") and name.removeprefix("sa_") in _IN_BOTH:
        return Figure(name, format_lazy("{}: {}", _("Standardised"), step.label), format)
    if name in _HEADINGS:
        return Figure(name, _HEADINGS[name], format, step.label)
    return Figure(name, step.label, format)


_RULES = (
    Figure(
        "rules",
        _("IRB rules applied"),
        Words(_rules_in_words),
        _("Floors, adjustments and assumptions applied to the loan"),
    ),
    Figure(
        "paragraphs",
        _("IRB paragraphs"),
        Words(_paragraphs_in_words),
        _("The paragraph of each of those rules"),
    ),
    Figure(
        "sa_rules",
        _("Standardised rules applied"),
        Words(_rules_in_words),
        _("Adjustments and assumptions of the standardised approach"),
    ),
    Figure(
        "sa_paragraphs",
        _("Standardised paragraphs"),
        Words(_paragraphs_in_words),
        _("The paragraph of the standardised weight, and of each of those rules"),
    ),
)
_STEPS = INPUTS | IRB_STEPS | STANDARDISED_STEPS | RESULTS
WORKINGS: Workings = {
    **{name: _figure(name, step) for name, step in _STEPS.items()},
    **BOOK_WORKINGS,
    "portfolio": _("Portfolio"),
    **{each.key: each for each in _RULES},
}
