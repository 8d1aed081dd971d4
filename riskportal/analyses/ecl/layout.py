"""How an allowance is shown: its figures, tables, chart and workings."""

from collections.abc import Sequence

from django.utils.functional import lazy
from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.roll_forward import STAGES
from riskportal.analyses.book.breakdown import BALANCE, LOANS
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.core.layout import (
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Words,
    Workings,
)
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.selecting import has_days, row_label
from riskportal.common import formats
from riskportal.intake.schemas.loan_terms import REPAYMENTS


def stage_name(stage: int | None) -> str:
    return gettext("Stage %(number)s") % {"number": stage} if stage else gettext("Any")


def _months(value: float | None) -> str:
    """With one decimal at most, since 2,567 could be read as thousands."""
    return formats.short(value and round(value, 1))


def loans_of(row: Row) -> str:
    """The loans that a row of a table chooses, in words."""
    days = row_label(row | {"value": None})
    parts = [f"{column_title(row['column'])}: {row['value']}"] if row["column"] else []
    parts += [f"{column_title('days_past_due')}: {days}"] if has_days(row) else []
    return " · ".join(parts) or gettext("The whole book")


_RULES = {
    "default_days": _("More than %(days)s days past due"),
    "marked_default": _("Marked as in default, or written off"),
    "obligor_default": _("Its obligor has another loan in stage 3"),
    "default_probation": _("On probation after a default (months: %(months)s)"),
    "rescheduled": _("Rescheduled"),
    "watch_list": _("On the watch list"),
    "pd_increase": _("Its PD has risen since origination: %(rise)s"),
    "low_risk": _("Its PD has risen, but it is an investment-grade bond"),
    "rated_default": _("A bond rated as in default"),
    "downgrade": _("A bond downgraded since its purchase (notches: %(notches)s or more)"),
    "low_risk_rating": _("A downgraded bond that is still investment grade"),
    "probation": _("On probation after stage 2 or 3 (months: %(months)s)"),
    "assessed": _("Assessed individually"),
}


def rule_in_words(rule: Row) -> str:
    if rule["rule"] not in _RULES:
        if rule["column"] is None and rule["days_to"] is None and rule["days_from"]:
            return str(_RULES["default_days"]) % {"days": rule["days_from"] - 1}
        return loans_of(rule)
    rises = [f"× {formats.short(rule['ratio'])}"] if rule.get("ratio") else []
    rises += [f"+ {formats.short_percent(rule['margin'])}"] if rule.get("margin") else []
    return str(_RULES[rule["rule"]]) % (rule | {"rise": formats.listing(rises or ["> 0"])})


def _rules(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [row | {"words": rule_in_words(row)} for row in result.tables.get("rules", [])]


def _matrix(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [row | {"part": loans_of(row)} for row in result.tables.get("matrix", [])]


def _assessments(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = result.tables.get("assessments", [])
    return (), [row | {"subject": row["obligor"] or row["id"]} for row in rows]


METHODS = {
    "twelve_months": _("Losses of the next twelve months"),
    "lifetime": _("Losses of its whole life"),
    "defaulted": _("In default: LGD times what is owed"),
    "matrix": _("Provision matrix"),
    "individual": _("Individual assessment"),
}
ECL = Figure(
    "ecl", _("IFRS 9 allowance"), help=_("Expected credit losses, discounted and weighted.")
)
GROSS = Figure("gross", _("Gross amount"), help=_("The balance, with its accrued interest."))
COVERAGE = Figure("coverage", _("Allowance over gross amount"), formats.percent)
STAGE = Figure("stage", _("Stage"), Words(stage_name))
BY_STAGE = tuple(Figure(f"stage_{stage}", lazy(stage_name, str)(stage)) for stage in STAGES)
METHOD = Figure("method", _("Measured by"), Labels(METHODS))
STAGE_2_SHARE = Figure(
    "stage_2_share",
    _("In stage 2"),
    formats.percent,
    _("The share of the gross amount whose risk has risen significantly."),
)
STAGE_3_SHARE = Figure(
    "stage_3_share", _("In stage 3"), formats.percent, _("The share that is in default.")
)
MODELLED = Figure("modelled_ecl", _("Allowance before overlays"))
OVERLAID = Figure("overlays", _("Overlays"), formats.signed)
OF_WHICH_OVERLAID = Figure("overlays", _("Of it, management's overlays"))
UNDRAWN = Figure("undrawn", _("Undrawn amount"))
_ON_UNDRAWN = Figure("undrawn_ecl", _("Of the allowance, for undrawn amounts"))
_TWELVE_MONTHS = Figure(
    "twelve_month_ecl",
    _("With twelve months of losses"),
    help=_("Before overlays, if no performing loan were in stage 2."),
)
_LIFETIME = Figure(
    "lifetime_ecl",
    _("With lifetime losses"),
    help=_("Before overlays, if every performing loan were in stage 2."),
)
_WEIGHT = Figure("weight", _("Weight"), formats.percent)
_REASON = Figure("reason", _("Reason"), formats.text)
_EAD = Figure("ead", _("Exposure at default"))
_TOTALS = (LOANS, BALANCE, GROSS, ECL, COVERAGE)

FIGURES = (
    *(*_TOTALS, STAGE_2_SHARE, STAGE_3_SHARE, MODELLED, OVERLAID),
    *(UNDRAWN, _ON_UNDRAWN, _TWELVE_MONTHS, _LIFETIME),
)
TABLES = (
    TableLayout("stages", _("By stage"), (STAGE, *_TOTALS), totals=True),
    TableLayout(
        "products",
        _("By product"),
        (Figure("product", _("Product"), formats.text), *_TOTALS),
        totals=True,
    ),
    TableLayout(
        "scenarios",
        _("By scenario"),
        (
            Figure("scenario", _("Scenario"), formats.text),
            _WEIGHT,
            *BY_STAGE,
            Figure("ecl", _("Allowance under it, before overlays")),
            Figure("difference", _("Against the weighted one"), formats.signed),
        ),
    ),
    TableLayout(
        "overlays",
        _("Overlays"),
        (
            *(_REASON, Figure("author", _("Author"), formats.text)),
            *(Figure("date", _("In force from"), formats.date), STAGE, LOANS),
            Figure("amount", _("Amount"), formats.signed),
        ),
    ),
    TableLayout("methods", _("By way of measuring"), (METHOD, *_TOTALS), totals=True),
    TableLayout(
        "matrix",
        _("Provision matrix"),
        (
            Figure("part", _("Applies to"), formats.text),
            *(LOANS, GROSS, Figure("rate", _("Loss rate"), formats.percent), ECL),
        ),
        derive=_matrix,
    ),
    TableLayout(
        "assessments",
        _("Individual assessments"),
        (
            Figure("subject", _("Obligor or loan"), formats.text),
            *(Figure("outcome", _("Outcome"), formats.text), _WEIGHT, _EAD),
            *(Figure("recovered", _("Recoveries, discounted")), Figure("loss", _("Loss")), _REASON),
        ),
        derive=_assessments,
    ),
    TableLayout(
        "rules",
        _("Rules met"),
        (Figure("words", _("Rule"), formats.text), STAGE, LOANS, GROSS),
        derive=_rules,
    ),
)
SECTIONS = (Section(key="staging", title=_("Why loans are in their stages"), tables=("rules",)),)

WORKINGS: Workings = {
    **BALANCE_WORKINGS,
    **{each.key: each for each in (GROSS, UNDRAWN, _EAD, METHOD, _ON_UNDRAWN, MODELLED, OVERLAID)},
    "accrued_interest": Figure("accrued_interest", _("Accrued interest")),
    "premium": Figure("premium", _("Premium or discount not yet amortised"), formats.signed),
    "rating": Figure("rating", _("Rating"), formats.text),
    "purchase_rating": Figure("purchase_rating", _("Rating at purchase"), formats.text),
    "ccf": Figure("ccf", _("Conversion factor"), formats.percent),
    "days_past_due": Figure("days_past_due", _("Days past due"), formats.whole),
    "remaining_pd": Figure("remaining_pd", _("PD over the months left"), formats.fine_percent),
    "remaining_pd_at_origination": Figure(
        "remaining_pd_at_origination",
        _("PD expected at origination over those months"),
        formats.fine_percent,
    ),
    "rule": _("Rule met"),
    "stage": Figure("stage", _("Stage"), formats.whole),
    "interest_rate": Figure("interest_rate", _("Effective annual rate"), formats.percent),
    "remaining_months": Figure("remaining_months", _("Months left"), _months),
    "repayment": Figure(
        "repayment", _("Form of repayment"), Labels({**REPAYMENTS, "cash_flows": _("Cash flows")})
    ),
    "cash_flows": _("Cash flows"),
    "pd": Figure("pd", _("One-year PD"), formats.fine_percent),
    "curve_row": _("Row of the PD curves"),
    "rescheduled_curve_row": _("Row of the PD curves once rescheduled"),
    "delay_row": _("Row of the PD curves for a delay that may end in a rescheduling"),
    "curve_age": _("Age in months, up to the last that the curves tell apart"),
    "default_lag": Figure("default_lag", _("Months from a first miss to default"), _months),
    "delay_pd": Figure("delay_pd", _("Chance that today's delay ends in default"), formats.percent),
    "delay_lag": Figure("delay_lag", _("Months until that default"), _months),
    "lgd": Figure("lgd", _("LGD used"), formats.percent),
    "loss_rate": Figure("loss_rate", _("Loss rate"), formats.percent),
    "shock_group": _("Group of loans that take the same shocks"),
    "twelve_month_ecl": Figure("twelve_month_ecl", METHODS["twelve_months"]),
    "lifetime_ecl": Figure("lifetime_ecl", METHODS["lifetime"]),
    "scenario_ecl": Figure("scenario_ecl", _("Allowance under the scenario")),
    "ecl": ECL,
}


def own_workings(result: Result) -> Workings:
    """The columns of rules, each headed with its rule in words."""
    columns = {f"rule:{rule['rule']}": rule for rule in result.basis.get("rules", ())}
    return {
        name: Figure(name, f"{stage_name(rule['stage'])}: {rule_in_words(rule)}", formats.yes_or_no)
        for name, rule in columns.items()
    }


def charts(result: Result) -> list[Chart]:
    rows, whole = result.tables.get("stages"), result.summary
    if not (rows and whole["gross"] and whole["ecl"]):
        return []
    chart = Chart(
        kind="bars",
        title=gettext("Each stage's share of the book and of the allowance"),
        x=[stage_name(row["stage"]) for row in rows],
        series={str(f.label): [row[f.key] / whole[f.key] for row in rows] for f in (GROSS, ECL)},
        y_label=gettext("Share"),
    )
    return [chart]
