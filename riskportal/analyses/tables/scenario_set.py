"""A set of scenarios. Each is the rows that share a name."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName, Maker
from riskportal.analyses.tables.selecting import selector_faults
from riskportal.common import formats
from riskportal.common.holdings import are_of_bonds
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term
from riskportal.intake.layout.data_rows import says_total
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.definitions import SCENARIO_ROWS

MOST_SCENARIOS, LAST_YEAR = 20, 30
WEIGHT_ROUNDING = 1.5e-4  # three weights of 33.33% pass
MONTHS_OF_A_FIT = 3  # a quarterly series gives no newer path sooner
FACTORS = ("pd_factor", "lgd_factor", "exchange_factor")
SHOCKS = (*FACTORS, "pd_add", "lgd_add", "spread_bp", "rate_bp")


def scenarios_of(definition: Definition) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in definition.rows:
        found.setdefault(loosely(row["scenario"]), []).append(row)
    return {rows[0]["scenario"]: rows for rows in found.values()}


def weights_of(definition: Definition) -> dict[str, float] | None:
    """Each scenario's weight, scaled to add up to exactly 1. None if the set gives no weights."""
    stated = {name: _weights(rows) for name, rows in scenarios_of(definition).items()}
    if not all(stated.values()):
        return None
    total = sum(own[0] for own in stated.values())
    return {name: own[0] / total for name, own in stated.items()}


def _weights(rows: list[Row]) -> list[float]:
    """The different weights in these rows. Those saved by release 0.1.0 have no such key."""
    return list({row["weight"] for row in rows if row.get("weight") is not None})


def _weight_faults(definition: Definition) -> Iterator[Problem]:
    stated = {loosely(name): _weights(rows) for name, rows in scenarios_of(definition).items()}
    if not any(stated.values()):
        return
    counts = [len(stated[loosely(row["scenario"])]) for row in definition.rows]
    if places := [place for place, count in enumerate(counts) if count > 1]:
        text = _("A scenario has one weight. Write it once, or the same in each of its rows.")
        yield definition.fault(text, "weight", *places)
    elif places := [place for place, count in enumerate(counts) if not count]:
        yield definition.fault(_("Give every scenario a weight, or none."), "weight", *places)
    elif abs((total := sum(own[0] for own in stated.values())) - 1) > WEIGHT_ROUNDING:
        text = _("The scenarios' weights add up to %(total)s. Make them add up to 100%%.")
        places = [at for at, row in enumerate(definition.rows) if row["weight"] is not None]
        yield definition.fault(text, "weight", *places, total=lambda: formats.percent(total))


def naming_faults(definition: Definition) -> Iterator[Problem]:
    """What is wrong with the scenarios' names, their number or their weights."""
    names = enumerate(row["scenario"] for row in definition.rows)
    if totals := [place for place, name in names if says_total(name, plainly=True)]:
        yield definition.total_fault("scenario", *totals)
    yield from _weight_faults(definition)
    if len(scenarios_of(definition)) > MOST_SCENARIOS:
        text = _("A set has at most %(most)s scenarios. Put the others in another.")
        yield problem("too_many_rows", text, field="rows", most=MOST_SCENARIOS)


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    yield from naming_faults(definition)
    for place, row in enumerate(definition.rows):
        if row["year"] is not None and not 1 <= row["year"] <= LAST_YEAR:
            text = _(
                "%(name)s counts from the cut-off date: 1 is the next twelve months. Write a "
                "number from 1 to %(most)s, or leave it blank for every year."
            )
            yield definition.fault(text, "year", place, most=LAST_YEAR)
        if all(row.get(name) is None for name in (*SHOCKS, "weight")):
            yield definition.fault(_("Give this row a shock, or remove it."), "scenario", place)
        for name in (name for name in FACTORS if row[name] == 0):
            text = _("%(name)s multiplies, so 0 would wipe the value out. Leave it blank instead.")
            yield definition.fault(text, name, place, name=field_term(name, SCENARIO_ROWS))


def from_macro(name: str, result: Mapping[str, Any], values: Row) -> Definition:
    """Make a set from the JSON of a `macro` run: its PD factors, to six digits."""
    if not (factors := result["tables"]["factors"]):
        text = _(
            "This fit has no scenarios to save. Add their paths to its table, and run it again."
        )
        raise Refusal(problem("wrong_input", text, field="run"))
    rows = [
        {key: row[key] for key in ("scenario", "weight", "year")}
        | {"pd_factor": float(f"{row['pd_factor']:.6g}")}
        for row in factors
    ]
    summary = result["summary"]
    source = gettext(
        "From a macroeconomic fit of %(count)s periods, with an R² of %(share)s. Years count from "
        "%(date)s."
    )
    share, date = formats.percent(summary["r_squared"], 0), formats.date(summary["start_date"])
    note = source % {"count": summary["periods"], "share": share, "date": date}
    made = SCENARIO_SETS.of_rows(name, rows, values)
    basis = {"macro": {"start_date": summary["start_date"], "factors": _factors(made)}}
    return replace(made, note=note, basis=basis)


def _factors(definition: Definition) -> list[list[object]]:
    return [[row.get("year"), row["pd_factor"]] for row in definition.rows]


def warnings_of(definition: Definition, as_of: datetime.date | None) -> Iterator[Problem]:
    """Those of its file, and whether a fit's factors are for the years after another date."""
    yield from definition.warnings
    fit = definition.basis.get("macro")
    if not (fit and as_of) or any(each not in _factors(definition) for each in fit["factors"]):
        return
    start = datetime.date.fromisoformat(fit["start_date"])
    if abs(month_number(as_of) - month_number(start)) > MONTHS_OF_A_FIT:
        text = _(
            "The scenarios of “%(name)s” were made for the years after %(date)s, and were applied "
            "to those after this cut-off date."
        )
        cure = _("Run the macroeconomic fit at this date, and save them again.")
        about: Row = {"field": SCENARIO_SET.name, "cure": ByPlace(cure, cure, paper="")}
        about |= {"name": definition.name, "date": lambda: formats.date(start)}
        yield problem("scenarios_of_another_date", text, **about)


SCENARIO_SETS = DefinitionKind(
    table=SCENARIO_ROWS,
    title=_("Scenario set"),
    plural=_("Scenario sets"),
    description=_(
        "Shocks to PD, LGD, spreads, interest rates and exchange rates, for all or part of a book."
    ),
    guide=_(
        "Rows with one name make one scenario, and are applied in turn. A row is for the loans "
        "that have its value in its column and whose days past due are within its days. A blank "
        "means any. A factor multiplies: 2 doubles the value. For the IFRS 9 allowance, give each "
        "scenario a weight. A row with a year holds in that year alone: 1 is the next twelve "
        "months."
    ),
    check=_faults,
    example={
        "name": _("Example scenarios"),
        "note": _("Illustrative shocks and weights. No supervisor prescribes them."),
        "values": {},
        "rows": [
            {"scenario": _("Adverse"), "weight": 0.25, "pd_factor": 1.5, "lgd_add": 0.05},
            {"scenario": _("Severe"), "weight": 0.05, "pd_factor": 2.5, "lgd_add": 0.1},
            {"scenario": _("Base"), "weight": 0.7},  # last, so that the others keep their places
        ],
    },
    example_label=_("Start from an example"),
    makers=(
        Maker(
            model="macro",
            make=from_macro,
            invitation=_("To use these factors in stress, the forecast and IFRS 9, save them."),
            button=_("Save as a scenario set"),
            prefix=_("Macroeconomic scenarios"),
        ),
    ),
)
SCENARIO_SET = DefinitionName(
    "scenario_set",
    _("Scenario set"),
    _("With none, only the whole book's PD is shocked."),
    kind=SCENARIO_SETS,
)


def _unless_only_for_loans(definition: Definition, fields: Collection[str]) -> bool:
    """A set that chooses loans by their product, say, would be refused in a bond book."""
    return not are_of_bonds(fields) or set(definition.named_columns) <= {*fields, "rating"}


ASKED_SCENARIOS = Asked(SCENARIO_SET, SCENARIO_SET.name, proposes=_unless_only_for_loans)


MOST_STRESSED_LOANS = 100_000_000  # scenarios × loans: the workings hold two numbers for each


def require_room_for_scenarios(scenarios: int, loans: int) -> None:
    if scenarios * loans > MOST_STRESSED_LOANS:
        text = _("For this many loans, a set can have at most %(most)s scenarios. Split it.")
        most = MOST_STRESSED_LOANS // loans
        raise Refusal(problem("too_much_work", text, field=SCENARIO_SET.name, most=most))
