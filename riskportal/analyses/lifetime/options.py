"""The parameters that both analyses take, and the columns that they group loans by."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import find_column
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.pointers import COVER, Columns
from riskportal.analyses.core.series import MONTHS
from riskportal.analyses.estimating.estimate import CONFIDENCE
from riskportal.intake import KEPT

__all__ = ["BY", "CONFIDENCE", "FEWEST_DEFAULTS", "HISTORY", "MOST_GROUPS", "group_columns"]

MOST_GROUPS = 100
FEWEST_DEFAULTS = 20  # a group with fewer has too little evidence of its own
HISTORY = replace(MONTHS, minimum=2)
BY = Columns(
    "by",
    _("Group by"),
    _("Each combination of their values is a group. With none, by product."),
    makes_groups=True,
)


def group_columns(case: Case, *further: str) -> list[str]:
    """The columns that were asked for, or else the product, and then `further`."""
    table = case.inputs["positions"]
    asked = case.parameters.get(BY) or (["product"] if "product" in table.frame else [])
    keys = (name if name == COVER else find_column(table, name, BY.name) for name in asked)
    return list(dict.fromkeys([*(key.removeprefix(KEPT) for key in keys), *further]))
