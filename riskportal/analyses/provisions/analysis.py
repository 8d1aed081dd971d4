"""The analysis `provisions`: what a table requires, beside what is booked and expected loss."""

from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.booked import ASKED_BOOKED, BOOKED, BOOKED_FIGURE, booked_of
from riskportal.analyses.book.breakdown import BALANCE, EXPECTED_LOSS, LOANS, share
from riskportal.analyses.book.credit_book import (
    BALANCE_WORKINGS,
    BOOK_INPUTS,
    BOOK_PARAMETERS,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.layout import Chart, Figure, TableLayout
from riskportal.analyses.core.month_end import Asked, Dates, KeyFigure, Limit, MonthEndPart
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.provisions.classifying import (
    CATEGORY_COLUMN,
    COLLATERAL_COLUMN,
    LOAN_TYPE,
    TYPE_COLUMN,
    WORST_CATEGORY,
    Classified,
)
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.analyses.tables.parameter_set import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.problems import problem
from riskportal.common.wording import ByPlace

CLASSIFYING = (TYPE_COLUMN, LOAN_TYPE, COLLATERAL_COLUMN, CATEGORY_COLUMN, WORST_CATEGORY)


def compute(case: Case) -> Findings:
    loans, table = Classified(case), case.needed(PROVISION_TABLE)
    book, booked = loans.book, booked_of(case, loans.book.currency)
    amounts = {"exposure": book.exposure, "required": loans.required}
    expected = book.exposure * book.pd * book.lgd
    if booked.by_loan is not None:
        amounts["booked"] = booked.by_loan
    if not (unknown := np.isnan(expected)).any():
        amounts["expected_loss"] = expected
    text = _("Expected loss is unknown, for want of a PD or an LGD.")
    cure = ByPlace(_("Choose a parameter set."), _("Choose a %(name)s."), paper="")
    book.warn(
        "expected_loss_unknown", text, "parameter_set", unknown, cure=cure, name=PARAMETER_SET
    )
    if not table.values["confirmed"]:
        text = _("The provision table has not been confirmed against the rule in force.")
        note = problem("table_unconfirmed", text, field="provision_table", page="parameters")
        book.warnings.insert(0, note)

    def sums(where: np.ndarray) -> Row:
        row = {name: float(values[where].sum()) for name, values in amounts.items()}
        count = int((where & book.live).sum())
        return {"loans": count, **row, "rate": share(row["required"], row["exposure"])}

    names = list(loans.categories.values())
    summary: Row = {"expected_loss": None} | sums(np.ones(book.rows.size, bool))
    summary["booked"] = booked.total
    if booked.total is not None:
        summary["surplus"] = booked.total - summary["required"]
        summary["booked_over_required"] = share(booked.total, summary["required"])
    by_type = [
        {"loan_type": loans.types.names[at], **sums(loans.type == at)}
        for at in loans.types.in_order
    ]
    steps = {
        "loan_type": pd.Categorical.from_codes(loans.type, pd.Index(loans.types.names)),
        "days_past_due": loans.days,
        "category_by_days": pd.Categorical.from_codes(loans.by_days, pd.Index(names)),
        "category": pd.Categorical.from_codes(loans.category, pd.Index(names)),
        **{name: getattr(loans, name) for name in ("rate", "covered", "collateral_rate")},
        **amounts,
        **({"pd": book.pd, "lgd": book.lgd} if "expected_loss" in amounts else {}),
    }
    return Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "categories": [
                {"category": name, **sums(loans.category == at)} for at, name in enumerate(names)
            ],
            "loan_types": by_type if len(by_type) > 1 else [],
        },
        warnings=(*book.warnings, *booked.notes, *table.warnings),
        workings=book.workings(steps),
    )


def charts(result: Result) -> list[Chart]:
    if not (rows := result.tables.get("categories")):
        return []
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


REQUIRED = Figure("required", _("Provisions required"), help=_("What the provision table asks."))
BOOKED_OVER_REQUIRED = Figure("booked_over_required", _("Booked over required"), formats.percent)
_RATE = Figure("rate", _("Provision rate"), formats.percent)
_COLUMNS = (LOANS, BALANCE, _RATE, REQUIRED, BOOKED_FIGURE, EXPECTED_LOSS)

PROVISIONS = Analysis(
    name="provisions",
    title=_("Provisions"),
    description=_("Categories and required provisions, beside those booked and expected loss."),
    inputs=BOOK_INPUTS,
    parameters=(PROVISION_TABLE, *CLASSIFYING, BOOKED, *BOOK_PARAMETERS),
    check=Classified,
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
        ),
        TableLayout(
            "loan_types",
            _("By loan type"),
            (Figure("loan_type", _("Loan type"), formats.text), *_COLUMNS),
            totals=True,
        ),
    ),
    charts=charts,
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
    },
    month_end=MonthEndPart(
        place=20,
        dates=Dates.COMPARED,
        asks=(
            Asked(
                replace(PROVISION_TABLE, help=_("With none, the report has no provisions.")),
                "provision_table",
            ),
            ASKED_BOOKED,
            *(
                Asked(each, each.name, is_folded=True, lists_values=each is TYPE_COLUMN)
                for each in CLASSIFYING
            ),
        ),
        key_figures=(
            KeyFigure(REQUIRED, 50),
            KeyFigure(
                BOOKED_OVER_REQUIRED,
                70,
                Limit("min_booked", _("Lowest booked over required"), is_ceiling=False, most=10),
            ),
        ),
        tables=("categories", "loan_types"),
        blocks_approval={
            "table_unconfirmed": _(
                "Confirm the provision table in force on %(dates)s, and run the month-end again."
            )
        },
    ),
)
