"""A parameter set: PDs and LGDs by arrears band, grade or segment, for files that have none."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.core.parameters import Choice, Number
from riskportal.analyses.core.pointers import crossed
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind, Maker
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.analyses.tables.selecting import (
    group_keys,
    overlaps,
    selector_faults,
    span,
)
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake.schemas.definitions import PARAMETER_ROWS

SELECTOR = ("column", "value", "days_from", "days_to")
RECOVERIES_RUN = "recoveries_run"  # in a basis: the run that its LGDs came from
SETTINGS = (
    Number(
        "lgd",
        _("LGD of the book"),
        _("For loans that neither a row nor the source of LGD gives one."),
        minimum=0,
        maximum=1,
        format=formats.short_percent,
    ),
    Choice(
        "lgd_source",
        _("Source of LGD"),
        _("A row's own LGD always comes first."),
        default="file",
        choices={
            "file": _("The set's rows, then the file if it has one, then the LGD of the book"),
            "seniority": _("Recovery rates by seniority"),
            "supervisory": _("Basel III supervisory values"),
        },
    ),
    Number(
        "asset_correlation",
        _("Asset correlation"),
        _("The loss distribution takes it in place of Basel's, unless a run states another."),
        minimum=0,
        maximum=0.99,
        format=formats.short_percent,
    ),
    replace(SEGMENTATION, help=_("It is applied first, so that rows can name its segments.")),
)


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    for place, row in enumerate(definition.rows):
        if row["pd"] is None and row["lgd"] is None:
            yield definition.fault(_("Give this row a PD or an LGD, or remove it."), "pd", place)
    for name in "pd", "lgd":
        yield from overlaps(definition, partial(_group, name), name)


def _group(name: str, row: Row) -> list[tuple[str, str]]:
    return [] if row[name] is None else group_keys(row)


def compete(row: Row, other: Row, name: str = "pd") -> bool:
    """Whether two rows would give `name` to the same loans, so that a set cannot have both."""
    (low, high), (other_low, other_high) = span(row), span(other)
    is_alike = not set(_group(name, row)).isdisjoint(_group(name, other))
    return is_alike and low <= other_high and other_low <= high


def from_estimate(name: str, result: Mapping[str, Any], values: Row) -> Definition:
    """Make a set from the JSON of an `estimate` run, with its PDs to six digits."""
    summary, given = result["summary"], result["parameters"]
    rows = [
        {key: row[key] for key in SELECTOR} | {"pd": float(f"{row['pd']:.6g}")}
        for row in result["tables"]["pd"]
    ]
    is_fitted = summary["correlation_source"] == "fitted"
    fitted = round(summary["asset_correlation"], 6) if is_fitted else None
    values = {"asset_correlation": fitted, "segmentation": given["segmentation"], **values}
    basis = {"estimate": window_of(result)}
    return replace(PARAMETER_SETS.of_rows(name, rows, values), basis=basis)


def from_recoveries(name: str, result: Mapping[str, Any], values: Row) -> Definition:
    """Make a set from the JSON of a `recoveries` run. A group with few defaults gets no row.

    A group's LGD at default is for loans up to the days of default, and later rows follow a
    defaulted loan month by month. The narrowest groups come first, since the first row wins.
    """
    tables, days = result["tables"], result["parameters"][DEFAULT_DAYS.name]
    groups = [row for row in tables["groups"] if row["basis"] != "few"]
    if not groups:
        text = _("There are too few defaults to save an LGD. Type one in a parameter set instead.")
        raise Refusal(problem("too_few_defaults", text, field="run", page="parameters"))

    def stored(row: Row) -> Row:
        return {key: row.get(key) for key in SELECTOR} | {
            "lgd": round(min(max(row["lgd"], 0), 1), 4)
        }

    rows: list[Row] = []
    for group in sorted(groups, key=lambda g: -len(crossed(g["column"])) if g["column"] else 0):
        later = [row for row in tables["in_default"] if group_keys(row) == group_keys(group)]
        first = group | ({"days_from": 0, "days_to": days} if later else {})
        rows += map(stored, [first, *later])
    of_the_book = stored(result["summary"])["lgd"]
    short = [[group["column"], group["value"]] for group in groups if group["basis"] == "short"]
    basis = {RECOVERIES_RUN: window_of(result) | {"short": short}}
    return replace(PARAMETER_SETS.of_rows(name, rows, {"lgd": of_the_book, **values}), basis=basis)


def window_of(result: Mapping[str, Any]) -> Row:
    """The months that a run learnt from, and what it counted as a default."""
    window = {"first_date": result["summary"]["first_date"], "last_date": result["as_of"]}
    return window | {DEFAULT_DAYS.name: result["parameters"][DEFAULT_DAYS.name]}


PARAMETER_SETS = DefinitionKind(
    table=PARAMETER_ROWS,
    title=_("Parameter set"),
    plural=_("Parameter sets"),
    description=_("PDs and LGDs by arrears band, grade or segment, for files that have none."),
    guide=_(
        "A row is for the loans that have its value in its column and whose days past due are "
        "within its days. A blank means any. Rows that name a column come before the others. "
        "Loans in default need no PD."
    ),
    settings=SETTINGS,
    check=_faults,
    makers=(
        Maker(
            model="estimate",
            make=from_estimate,
            invitation=_("To use these PDs, save them with an LGD as a parameter set."),
            button=_("Save as a parameter set"),
            prefix="PD",
        ),
        Maker(
            model="recoveries",
            make=from_recoveries,
            invitation=_("To use these LGDs, save them in a parameter set. It keeps its PDs."),
            button=_("Save in a parameter set"),
            prefix="LGD",
        ),
    ),
)
