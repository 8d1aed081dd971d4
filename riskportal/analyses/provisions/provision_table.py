"""A provision table: the categories by days past due, and the rate of each."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Flag
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.severity import ANY, chained, in_order
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.selecting import (
    alternatives,
    has_days,
    overlaps,
    selector_faults,
    span,
)
from riskportal.common.problems import Problem
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.definitions import PROVISION_ROWS


def types_of(row: Row) -> list[str]:
    return alternatives(row["loan_type"]) or [ANY]


def _listed(definition: Definition) -> dict[str, str]:
    found: dict[str, str] = {}
    for row in definition.rows:
        found.setdefault(loosely(row["category"]), row["category"])
    return found


def _steps(definition: Definition) -> dict[tuple[int, int], tuple[int, int]]:
    """For each two rows that follow each other in a loan type's days, their categories."""
    number = {key: at for at, key in enumerate(_listed(definition))}
    bands = defaultdict(list)
    for place, row in enumerate(definition.rows):
        for loan_type in types_of(row) * has_days(row):
            bands[loan_type].append((*span(row), place, number[loosely(row["category"])]))
    pairs = (pair for each in bands.values() for pair in pairwise(sorted(each)))
    return {(one[2], other[2]): (one[3], other[3]) for one, other in pairs if one[3] != other[3]}


def categories_of(definition: Definition) -> tuple[dict[str, str], np.ndarray]:
    """The categories from the best, by key and first spelling, and the pairs in doubt."""
    listed = list(_listed(definition).items())
    number = {key: at for at, (key, _name) in enumerate(listed)}
    rates = {
        (loan_type, collateral, number[category]): row["rate"]
        for row in definition.rows
        for loan_type, collateral, category in rate_keys(row)
    }
    order, doubt = in_order(chained(len(listed), _steps(definition).values()), rates)
    return dict(listed[at] for at in order), doubt


def rate_keys(row: Row) -> list[tuple[str, str, str]]:
    collateral = alternatives(row["collateral"]) or [ANY]
    keys = product(types_of(row), collateral, [loosely(row["category"])])
    return [] if row["rate"] is None else list(keys)


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    yield from overlaps(definition, lambda row: types_of(row) * has_days(row), "category")
    rated: dict[tuple[str, str, str], int] = {}
    for place, row in enumerate(definition.rows):
        if has_days(row) and row["collateral"]:
            text = _("Collateral changes a rate, not a category. Leave this row's days blank.")
            yield definition.fault(text, "collateral", place)
        if not has_days(row) and row["rate"] is None:
            yield definition.fault(_("Give this row days or a rate, or remove it."), "rate", place)
        if earlier := [rated[key] for key in rate_keys(row) if key in rated]:
            text = _("Two rows give a rate for the same loans and category. Remove one.")
            yield definition.fault(text, "rate", earlier[0], place)
        rated |= dict.fromkeys(rate_keys(row), place)
    yield from _order_faults(definition)


def _order_faults(definition: Definition) -> Iterator[Problem]:
    steps = _steps(definition)
    later = chained(len(_listed(definition)), steps.values())
    if circle := [places for places, (one, other) in steps.items() if later[other, one]]:
        text = _(
            "The days put these categories in one order here and in another there. Correct them, "
            "so that the same category is always the worse."
        )
        yield definition.fault(text, "category", *sorted({at for each in circle for at in each}))
        return
    # Days that run against the rows are more often swapped by mistake than meant.
    for places, (one, other) in sorted(steps.items()):
        if places[0] > places[1] and one > other:
            text = _("List the categories from the best to the worst.")
            yield definition.fault(text, "category", *places)


def _peru() -> Row:
    """The example: the days and rates of SBS Resolution 11356-2008, chapters II and III."""
    categories = "Normal", "CPP", "Deficiente", "Dudoso", "Pérdida"
    consumer = "Consumo; Consumo revolvente; Consumo no revolvente"
    last_days = {
        f"Pequeña empresa; Microempresa; {consumer}": (8, 30, 60, 120, None),
        "Hipotecario": (30, 60, 120, 365, None),
    }
    preferred = "Preferida; Joyas"
    quick, liquid = "Preferida de muy rápida realización", "Preferida autoliquidable"
    uncovered = 1, 5, 25, 60, 100
    # By loan type and collateral, from Normal on. A type's own rate comes before that for any.
    percents = {
        (None, None): uncovered,
        (None, preferred): (1, 2.5, 12.5, 30, 60),
        (None, quick): (1, 1.25, 6.25, 15, 30),
        (None, liquid): (1, 1, 1, 1, 1),
        # Only pawned jewels and self-liquidating cover lower a consumer loan's rate.
        (consumer, f"Preferida; {quick}"): uncovered,
        ("Hipotecario", None): (0.7,),
        ("Hipotecario", f"{preferred}; {quick}; {liquid}"): (0.7,),
    }
    bands = [
        {"loan_type": loan_type, "category": category, "days_from": low, "days_to": high}
        for loan_type, limits in last_days.items()
        for category, low, high in zip(
            categories, (0, *(each + 1 for each in limits if each)), limits, strict=True
        )
    ]
    rates = [
        {
            "loan_type": loan_type,
            "collateral": collateral,
            "category": category,
            "rate": round(percent / 100, 6),
        }
        for (loan_type, collateral), each in percents.items()
        for category, percent in zip(categories, each, strict=False)
    ]
    return {
        "name": "Perú, SBS 11356-2008",
        "note": _(
            "An example, to be checked against the SBS text in force. It has no rules for larger "
            "companies, refinanced loans, alignment or the expiry of collateral, and no "
            "procyclical provisions."
        ),
        "values": {"confirmed": False},
        "rows": [*bands, *rates],
    }


PROVISION_TABLES = DefinitionKind(
    table=PROVISION_ROWS,
    title=_("Provision table"),
    plural=_("Provision tables"),
    description=_("Your supervisor's categories and rates, by loan type and collateral."),
    guide=_(
        "A row with days puts loans in a category, and a row with a rate gives that category's "
        "provision. List the categories from best to worst. Write loan types and collateral as "
        "your files do, several with semicolons between. A blank means any."
    ),
    settings=(
        Flag(
            "confirmed",
            _("We have checked this table against the rule in force"),
            _("Until then its results carry a warning, and no report on it can be approved."),
            default=True,
        ),
    ),
    check=_faults,
    caveat=lambda table: "" if table.values["confirmed"] else _("Not confirmed"),
    is_dated=True,
    example=_peru(),
    example_label=_("Start from Peru's example"),
)
PROVISION_TABLE = DefinitionName(
    "provision_table",
    _("Provision table"),
    _("The version in force at the cut-off date is used."),
    kind=PROVISION_TABLES,
)
