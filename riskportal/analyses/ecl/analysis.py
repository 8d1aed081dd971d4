"""The analysis `ecl`: the allowance for expected credit losses under IFRS 9."""

from collections.abc import Collection
from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_options import (
    ASKED_PRICING,
    BOND_PARAMETERS,
    LAST_PERIOD,
    VALUE_FROM,
)
from riskportal.analyses.book.booked import ASKED_BOOKED, BOOKED
from riskportal.analyses.book.credit_book import BOOK_PARAMETERS
from riskportal.analyses.book.currencies import PREVIOUS_RATES
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.book.previous import PREVIOUS_DATE, THEN
from riskportal.analyses.book.terms import (
    ASKED_TERMS,
    INTEREST_RATE,
    TERM_PARAMETERS,
    if_with_rates,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import EITHER_BOOK, Asked, Dates, KeyFigure, MonthEndPart
from riskportal.analyses.core.result import Findings
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.ecl import board, layout, totals
from riskportal.analyses.ecl.assessments import ASSESSMENTS, OVERDUE
from riskportal.analyses.ecl.bonds import RATING_INPUTS
from riskportal.analyses.ecl.disclosure import annex, layout as disclosed
from riskportal.analyses.ecl.disclosure.disclosing import check_disclosure, with_disclosure
from riskportal.analyses.ecl.disclosure.options import (
    ALLOWANCE_ONLY,
    EARLIER_VERSIONS,
    EXITS,
    GRADE_COLUMN,
    REPORTED_ECL,
    REPORTED_GROSS,
    as_reported,
)
from riskportal.analyses.ecl.loans import Loans
from riskportal.analyses.ecl.matrix import PROVISION_MATRIX
from riskportal.analyses.ecl.measuring import measure
from riskportal.analyses.ecl.options import (
    EARLIER,
    PREVIOUS,
    UNDRAWN_CCF,
    UNDRAWN_MONTHS,
    WEIGHTED_SCENARIOS,
)
from riskportal.analyses.ecl.overlays import OVERLAYS
from riskportal.analyses.ecl.policy import STAGING_POLICY
from riskportal.analyses.market.pricing import CURVE_METHOD, QUOTE_RECOVERY
from riskportal.analyses.provisions.requirement import ASKED_RULE, RULE_INPUTS, RULE_PARAMETERS
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.pd_curves import ASKED_CURVES, PD_CURVES
from riskportal.analyses.tables.scenario_paths import FADE_YEARS
from riskportal.analyses.tables.scenario_set import weights_of
from riskportal.common.json_schema import CELL

ASSUMPTIONS = (UNDRAWN_CCF, UNDRAWN_MONTHS, FADE_YEARS)
# The allowance reads no market price: the PDs that prices imply are risk-neutral.
_OF_PRICES = {
    each.name for each in (PD_SOURCE, CURVE_METHOD, QUOTE_RECOVERY, VALUE_FROM, LAST_PERIOD)
}
_OF_THE_BOOK = tuple(
    each for each in (*BOOK_PARAMETERS, *BOND_PARAMETERS) if each.name not in _OF_PRICES
)


def _if_loans(table: Definition, fields: Collection[str]) -> bool:
    return INTEREST_RATE.name in fields


def _if_weighted(table: Definition, fields: Collection[str]) -> bool:
    """A set that chooses loans by their product, say, would be refused in a bond book."""
    fits = _if_loans(table, fields) or set(table.named_columns) <= {*fields, "rating"}
    return bool(weights_of(table)) and if_with_rates(table, fields) and fits


_ASKED_TABLES = (
    Asked(
        replace(STAGING_POLICY, help=_("Choose one to have the IFRS 9 allowance in the report.")),
        STAGING_POLICY.name,
        proposes=if_with_rates,
    ),
    Asked(
        replace(WEIGHTED_SCENARIOS, label=_("Weighted scenarios, for IFRS 9")),
        "ecl_scenario_set",
        proposes=_if_weighted,
    ),
    ASKED_CURVES,
    Asked(ASSESSMENTS, ASSESSMENTS.name, is_folded=True, may_start_later=True, proposes=_if_loans),
    # Each of these is made for one portfolio, and would fit any other without a word.
    Asked(PROVISION_MATRIX, PROVISION_MATRIX.name, is_folded=True, proposes=lambda *_any: False),
    Asked(
        OVERLAYS,
        OVERLAYS.name,
        lists_values=False,
        may_start_later=True,
        proposes=lambda *_any: False,
    ),
)


_TABLES_OF_BONDS = (STAGING_POLICY.name, WEIGHTED_SCENARIOS.name, OVERLAYS.name)


def check(case: Case) -> None:
    Loans(case)
    check_disclosure(case)


def compute(case: Case) -> Findings:
    allowance = measure(case)
    tables = totals.tables_of(allowance)
    findings = Findings(
        currency=allowance.book.currency,
        parameters=dict(case.parameters),
        summary=totals.summary_of(allowance, tables["stages"]),
        tables=tables,
        warnings=tuple(allowance.warnings),
        workings=totals.workings_of(allowance),
        basis=totals.basis_of(allowance),
    )
    return with_disclosure(findings, case, allowance)


ECL = Analysis(
    name="ecl",
    title=_("IFRS 9 allowance"),
    description=_("Stages and expected credit losses, under weighted scenarios."),
    inputs=(Positions(), *RATING_INPUTS, EARLIER, *RULE_INPUTS),
    parameters=(
        *(STAGING_POLICY, PD_CURVES, WEIGHTED_SCENARIOS, PROVISION_MATRIX, ASSESSMENTS, OVERLAYS),
        *(*_OF_THE_BOOK, *TERM_PARAMETERS, *ASSUMPTIONS),
        *(PREVIOUS, replace(PREVIOUS_RATES, group=THEN), PREVIOUS_DATE),
        *(REPORTED_ECL, REPORTED_GROSS, *EARLIER_VERSIONS, EXITS, GRADE_COLUMN, ALLOWANCE_ONLY),
        *(BOOKED, *RULE_PARAMETERS),
    ),
    check=check,
    compute=compute,
    figures=(*layout.FIGURES, *disclosed.FIGURES),
    headline=("ecl", "coverage", "stage_2_share", "stage_3_share"),
    lead="ecl",
    tables=(*layout.TABLES, *disclosed.TABLES, *annex.TABLES),
    sections=(*disclosed.SECTIONS, *layout.SECTIONS, annex.SECTION),
    about=disclosed.about,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={
            **dict.fromkeys(("stages", "overlays", "comparison", "averages"), keys(counts="stage")),
            "rules": keys(
                texts="column value rule",
                counts="days_from days_to stage days notches months",
                numbers="ratio margin",
            )
            | only_shown("words"),
            "matrix": keys(
                texts="column value", counts="days_from days_to", numbers="exposure coverage"
            )
            | only_shown("part"),
            "assessments": keys(texts="id obligor") | only_shown("subject"),
            "quality_by_pd": keys(counts="loans", numbers="exposure pd_from pd_to"),
            **dict.fromkeys(
                ("quality_by_days", "quality_by_grade"), keys(counts="loans", numbers="exposure")
            ),
            "sources": keys(texts="origin table note", dates="in_force_from first_date last_date")
            | only_shown("words"),
            "policy": keys(texts="column value setting", counts="days_from days_to stage")
            | {"set_to": CELL}
            | only_shown("rule words"),
            "shocks": keys(texts="column value", counts="days_from days_to") | only_shown("part"),
        }
    ),
    workings={**layout.WORKINGS, **disclosed.WORKINGS},
    own_workings=layout.own_workings,
    month_end=MonthEndPart(
        place=25,
        dates=Dates.COMPARED,
        needs_one_of=tuple(each.key for each in _ASKED_TABLES),
        asks=(
            *_ASKED_TABLES,
            *ASKED_TERMS,
            *(Asked(each, is_folded=True, is_method=True) for each in (*ASSUMPTIONS, DEFAULT_DAYS)),
            *(*ASKED_RULE, ASKED_BOOKED, Asked(GRADE_COLUMN, is_folded=True)),
            Asked(EXITS, is_folded=True),
            Asked(REPORTED_ECL, is_folded=True, for_earlier_dates=False),
        ),
        books=EITHER_BOOK,
        asks_of_bonds=(
            *(each for each in _ASKED_TABLES if each.parameter.name in _TABLES_OF_BONDS),
            *ASKED_PRICING,
        ),
        at_earlier_dates={ALLOWANCE_ONLY.name: True},
        from_last_report=as_reported,
        key_figures=(KeyFigure(layout.ECL, 72), KeyFigure(layout.OF_WHICH_OVERLAID, 73)),
        findings=board.findings,
        blocks=board.blocks,
        decisive_warnings=("overlays_expired", "no_roll_forward", "rating_not_compared"),
        lends_tables=True,
        tables=("stages", "allowance_movement", "comparison", "scenarios", "overlays", "methods"),
        workbook_tables=("products", "rules", "matrix"),
        charts=0,
        blocks_approval={
            OVERDUE: _(
                "Update the individual assessments in force on %(dates)s, and run the month-end "
                "again."
            )
        },
    ),
)
