"""A scenario set over the years: what it does to each loan's PD and LGD."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from engines.impairment import Shock, Shocks, shocks_of
from riskportal.analyses.core.parameters import Integer
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.scenario_set import SCENARIO_SET, scenarios_of
from riskportal.analyses.tables.selecting import Selector, alternatives
from riskportal.common.problems import Problem, problem
from riskportal.intake import Table
from riskportal.intake.schemas.definitions import SCENARIO_ROWS

FADE_YEARS = Integer(
    "fade_years",
    _("Years for a shock to fade"),
    _("After the last year that a scenario gives, its shock falls to nothing over these years."),
    default=2,
    minimum=0,
    maximum=20,
    advanced=True,
    is_assumption=True,
)


def shock_paths(
    definition: Definition, positions: Table, fade_years: int
) -> tuple[Shocks, list[Problem]]:
    """The shocks of each scenario, in the order of `scenarios_of`, and what was not applied."""
    selector, scenarios, notes = Selector(positions, SCENARIO_SET.name), [], []
    for name, rows in scenarios_of(definition).items():
        shocks = [
            Shock(
                selector.loans(row, alternatives(row["value"])),
                row.get("year"),
                *(row["pd_factor"] or 1, row["pd_add"] or 0),
                *(row["lgd_factor"] or 1, row["lgd_add"] or 0),
            )
            for row in rows
        ]
        scenarios.append(shocks)
        about: dict[str, Any] = {"field": SCENARIO_SET.name, "name": name}
        if not all(each.loans.any() for each in shocks):
            text = _("A row of the scenario “%(name)s” selects no loan.")
            notes.append(problem("shock_unused", text, **about))
        text = _(
            "In the scenario “%(name)s”, %(shock)s was not applied: only PD and LGD move here."
        )
        notes += [
            problem("shock_unused", text, shock=SCENARIO_ROWS.field(key), **about)
            for key in ("spread_bp", "rate_bp", "exchange_factor")
            if any(row.get(key) for row in rows)
        ]
    return shocks_of(scenarios, len(positions.frame), fade_years), notes
