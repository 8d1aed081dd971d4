"""A provision matrix: lifetime loss rates by days past due, for IFRS 9's simplified approach."""

from collections.abc import Iterator

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.selecting import Selector, alternatives, overlaps, selector_faults
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake.layout.header_names import header_key
from riskportal.intake.schemas.impairment import MATRIX_ROWS


def _groups(row: Row) -> list[tuple[str, str]]:
    return [(header_key(row["column"] or ""), key) for key in alternatives(row["value"]) or [""]]


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    yield from overlaps(definition, _groups, "rate")


PROVISION_MATRICES = DefinitionKind(
    table=MATRIX_ROWS,
    path="provision-matrices",
    title=_("Provision matrix"),
    plural=_("Provision matrices"),
    description=_("Lifetime loss rates by days past due, for IFRS 9's simplified approach."),
    guide=_(
        "A row gives the lifetime loss rate of the loans that have its value in its column and "
        "whose days past due are within its days. A blank means any. Rows that name a column come "
        "before the others. These loans need no PD, LGD, interest rate or term."
    ),
    check=_faults,
    is_dated=True,
)
PROVISION_MATRIX = DefinitionName(
    "provision_matrix",
    _("Provision matrix"),
    _("For receivables under the simplified approach. Loans that it does not name keep the model."),
    kind=PROVISION_MATRICES,
    advanced=True,
)


def matrix_rows(case: Case, needed: np.ndarray) -> np.ndarray:
    """Each loan's row of the matrix, or -1. A loan that it names but gives no rate is refused."""
    found, named = np.full(needed.size, -1), np.zeros(needed.size, bool)
    if (matrix := case.chosen(PROVISION_MATRIX)) is None:
        return found
    selector = Selector(case.inputs["positions"], PROVISION_MATRIX.name)
    for place, row in sorted(enumerate(matrix.rows), key=lambda each: each[1]["column"] is None):
        keys = alternatives(row["value"])
        found[(found < 0) & selector.loans(row, keys)] = place
        named |= selector.having(row["column"], keys) if row["column"] else True
    if (lacking := named & needed & (found < 0)).any():
        text = _(
            "The provision matrix “%(name)s” has no rate for some loans. Add a row for their days "
            "past due, or fill in blank days and load the file again."
        )
        rows = case.frames["positions"]["row"].to_numpy()[lacking]
        about: Row = {"field": PROVISION_MATRIX.name, "page": "parameters", "name": matrix.name}
        raise Refusal(problem("missing_value", text, rows=rows, **about))
    return np.where(needed, found, -1)
