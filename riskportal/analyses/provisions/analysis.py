"""The analysis `provisions`: what a rule requires, beside what is booked and expected loss."""

from dataclasses import replace
from typing import Any

import pandas as pd
from django.utils.text import format_lazy
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.booked import ASKED_BOOKED, BOOKED, BOOKED_FIGURE, booked_of
from riskportal.analyses.book.breakdown import BALANCE, EXPECTED_LOSS, LOANS
from riskportal.analyses.book.credit_book import (
    BALANCE_WORKINGS,
    BOOK_INPUTS,
    BOOK_PARAMETERS,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.layout import Chart, Figure, TableLayout
from riskportal.analyses.core.month_end import Asked, Dates, KeyFigure, Limit, MonthEndPart
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result import Findings, Result
from riskportal.analyses.core.result_keys import ResultKeys, only_shown
from riskportal.analyses.provisions import board
from riskportal.analyses.provisions.classifying import (
    CATEGORY_COLUMN,
    COLLATERAL_COLUMN,
    LOAN_TYPE,
    TYPE_COLUMN,
    WORST_CATEGORY,
    Classified,
)
from riskportal.analyses.provisions.packs import findings, layout
from riskportal.analyses.provisions.packs.applying import PackRun
from riskportal.analyses.provisions.packs.bureau import OWN_NAME
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.packs.parameters import (
    OWN_PARAMETERS,
    SHIPPED_PARAMETERS,
    unused,
)
from riskportal.analyses.provisions.packs.related import ALONE, BUREAU, HISTORY, OTHERS
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.analyses.provisions.totals import Totals
from riskportal.common import formats
from riskportal.common.json_schema import CELL
from riskportal.common.problems import Refusal, problem

CLASSIFYING = (TYPE_COLUMN, LOAN_TYPE, COLLATERAL_COLUMN, CATEGORY_COLUMN, WORST_CATEGORY)
MOST_BARS = 12  # with more categories, the empty ones are left out so that the labels fit
OF_PACKS = (*SHIPPED_PARAMETERS.values(), OWN_PARAMETERS, ALONE, OWN_NAME)


def check(case: Case) -> None:
    if case.chosen(RULES):
        PackRun(case).check()
    else:
        _classified(case)


def _classified(case: Case) -> Classified:
    if case.chosen(PROVISION_TABLE) is None:
        text = _("%(said)s Or give %(rules)s in its place.")
        said = PROVISION_TABLE.missing()
        raise Refusal(
            problem(said.code, text, field=said.field, page=said.page, said=said, rules=RULES)
        )
    return Classified(case)


def compute(case: Case) -> Findings:
    if case.chosen(RULES):
        return findings.compute(case)
    loans, table = _classified(case), case.needed(PROVISION_TABLE)
    book, booked = loans.book, booked_of(case, loans.book.currency)
    totals = Totals(book, booked, loans.required)
    if not table.values["confirmed"]:
        text = _("The provision table has not been confirmed against the rule in force.")
        note = problem("table_unconfirmed", text, field="provision_table", page="parameters")
        book.warnings.insert(0, note)
    book.warnings += unused(case.parameters, list(OF_PACKS))
    names = list(loans.categories.values())
    of_types = totals.by(loans.type, len(loans.types.names))
    by_type = [{"loan_type": loans.types.names[at], **of_types[at]} for at in loans.types.in_order]
    by_category = zip(names, totals.by(loans.category, len(names)), strict=True)
    steps = {
        "loan_type": pd.Categorical.from_codes(loans.type, pd.Index(loans.types.names)),
        "days_past_due": loans.days,
        "category_by_days": pd.Categorical.from_codes(loans.by_days, pd.Index(names)),
        "category": pd.Categorical.from_codes(loans.category, pd.Index(names)),
        **{name: getattr(loans, name) for name in ("rate", "covered", "collateral_rate")},
        **totals.workings,
    }
    return Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary=totals.summary,
        tables={
            "categories": [{"category": name, **row} for name, row in by_category],
            "loan_types": by_type if len(by_type) > 1 else [],
        },
        warnings=(*book.warnings, *booked.notes, *table.warnings),
        workings=book.workings(steps),
    )


def charts(result: Result) -> list[Chart]:
    if not (rows := layout.categories(result)[1]):
        return []
    if len(rows) > MOST_BARS:
        rows = [row for row in rows if row["loans"]] or rows
    shown = [each for each in (REQUIRED, BOOKED_FIGURE, EXPECTED_LOSS) if each.key in rows[0]]
    chart = Chart(
        kind="bars",
        title=gettext("Provisions by category"),
        x=[row["category"] for row in rows],
        series={str(each.label): [row[each.key] for row in rows] for each in shown},
        y_label=result.currency or "",
        y_unit="number",
    )
    return [chart]


REQUIRED = Figure("required", _("Provisions required"), help=_("What the rule or the table asks."))
BOOKED_OVER_REQUIRED = Figure("booked_over_required", _("Booked over required"), formats.percent)
_RATE = Figure("rate", _("Provision rate"), formats.percent)
_BASE = Figure(
    "base", _("Exposure under the rule"), help=_("The balance, with what the rule adds or deducts.")
)
_COLUMNS = (LOANS, BALANCE, _BASE, _RATE, REQUIRED, BOOKED_FIGURE, EXPECTED_LOSS)


def _asked(parameter: Parameter[Any]) -> Asked:
    """The month-end has no headings for packs, so a pack's parameter takes its pack's title."""
    label = (
        format_lazy("{}: {}", parameter.group, parameter.label)
        if parameter.group
        else parameter.label
    )
    named = replace(parameter, label=label)
    return Asked(named, named.name, is_folded=True, for_earlier_dates=not named.of_one_date)


PROVISIONS = Analysis(
    name="provisions",
    title=_("Provisions"),
    description=_("Categories and required provisions, beside those booked and expected loss."),
    inputs=(*BOOK_INPUTS, HISTORY, OTHERS, BUREAU),
    parameters=(RULES, PROVISION_TABLE, *CLASSIFYING, BOOKED, *OF_PACKS, *BOOK_PARAMETERS),
    check=check,
    compute=compute,
    figures=(
        *_COLUMNS,
        Figure("surplus", _("Booked less required"), formats.signed),
        BOOKED_OVER_REQUIRED,
    ),
    headline=("exposure", "required", "booked", "expected_loss"),
    lead="required",
    tables=(
        TableLayout(
            "categories",
            _("By category"),
            (Figure("category", _("Category"), formats.text), *_COLUMNS),
            totals=True,
            derive=layout.categories,
        ),
        TableLayout(
            "loan_types",
            _("By loan type"),
            (Figure("loan_type", _("Loan type"), formats.text), *_COLUMNS),
            totals=True,
            derive=layout.loan_types,
        ),
        TableLayout(
            "breakdowns",
            _("By the rule's other classes"),
            (
                Figure("column", _("Column"), formats.text),
                Figure("value", _("Value"), formats.text),
                *_COLUMNS,
            ),
            derive=layout.breakdowns,
        ),
        TableLayout(
            "rule_figures",
            _("Figures under the rule"),
            (
                Figure("figure", _("Figure"), formats.text),
                Figure("value", _("Value"), str),
                Figure("article", _("Article"), formats.text),
            ),
            derive=layout.rule_figures,
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(
        tables={
            "rule_figures": {"value": CELL} | only_shown("article"),
            "breakdowns": {"value": CELL},
        }
    ),
    workings={
        **{each.key: each for each in _COLUMNS},
        **BALANCE_WORKINGS,
        "loan_type": _("Loan type"),
        "days_past_due": _("Days past due"),
        "category_by_days": _("Category by days past due alone"),
        "category": _("Category"),
        "covered": _("Balance covered by collateral"),
        "collateral_rate": Figure(
            "collateral_rate", _("Provision rate of the covered part"), formats.percent
        ),
        "pd": Figure("pd", _("PD used"), formats.fine_percent),
        "lgd": Figure("lgd", _("LGD used"), formats.percent),
        "input": _("Read by the rule"),
        "step": _("Step of the rule"),
        "case": _("Case of a step, from 1"),
    },
    about=layout.about,
    own_workings=layout.own_workings,
    month_end=MonthEndPart(
        place=20,
        dates=Dates.COMPARED,
        needs_one_of=(RULES.name, PROVISION_TABLE.name),
        asks=(
            Asked(RULES, RULES.name, lists_values=False),
            Asked(
                replace(
                    PROVISION_TABLE,
                    help=_("With no table and no national rule, the report has no provisions."),
                ),
                "provision_table",
            ),
            ASKED_BOOKED,
            *(
                Asked(each, each.name, is_folded=True, lists_values=each is TYPE_COLUMN)
                for each in CLASSIFYING
            ),
            *map(_asked, OF_PACKS),
        ),
        key_figures=(
            KeyFigure(REQUIRED, 50),
            KeyFigure(
                BOOKED_OVER_REQUIRED,
                70,
                Limit("min_booked", _("Lowest booked over required"), is_ceiling=False, most=10),
                ratio=("booked", "required"),
            ),
        ),
        findings=board.findings,
        blocks=board.blocks,
        decisive_warnings=("pack_edited", "rules_later", "not_in_rule"),
        tables=("categories", "loan_types", "breakdowns", "rule_figures"),
        charts=0,
        blocks_approval={
            "table_unconfirmed": _(
                "Confirm the provision table in force on %(dates)s, and run the month-end again."
            ),
            findings.UNCONFIRMED: _(
                "Confirm the national rule in force on %(dates)s, and run the month-end again."
            ),
        },
    ),
)
