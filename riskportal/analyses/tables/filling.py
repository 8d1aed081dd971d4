"""Gives each loan the PD and LGD of a parameter set, and says what it could not give."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel.supervisory import SENIOR_LGD, SUBORDINATED_LGD, SUPERVISORY
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.analyses.book.options import ASSET_CLASS, FROM_MARKET
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY, built_in_used
from riskportal.analyses.tables.definition import Definition, DefinitionName
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.parameter_set import (
    PARAMETER_SETS,
    RECOVERIES_RUN,
)
from riskportal.analyses.tables.segmentation import SEGMENTATION, Segmentation
from riskportal.analyses.tables.selecting import (
    Selector,
    has_days,
    keys_of,
    on_blank_days,
    spellings_in,
)
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import joined, listed
from riskportal.intake import Table, field_term
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import BLANK_IS_CURRENT
from riskportal.intake.schemas.definitions import PARAMETER_ROWS


def _is_for_a_value(row: Row) -> bool:
    """Whether a row stands for one value of a list. That of rescheduled loans is an exception."""
    return row["column"] not in (None, "", "rescheduled")


@dataclass(frozen=True, kw_only=True)
class ParameterSetName(DefinitionName):
    """The set that fills the positions. Left blank, it is the portfolio's own."""

    def applied(self, saved: Definition, positions: Table, values: Values) -> Table:
        filling = fill(saved, positions, values)
        return replace(filling.table, warnings=(*positions.warnings, *filling.notes))

    def supplies(self, saved: Definition, given: Mapping[str, Any]) -> Row:
        stated = [given.get(name) for name in ("asset_correlation", "factor_loading")]
        own, is_blank = saved.values["asset_correlation"], all(v in (None, "") for v in stated)
        return {"asset_correlation": own} if own is not None and is_blank else {}


PARAMETER_SET = ParameterSetName(
    "parameter_set",
    _("Parameter set"),
    _("Gives each loan a PD and an LGD, in place of any that the file has."),
    kind=PARAMETER_SETS,
)


@dataclass(frozen=True, eq=False)
class Filling:
    """Positions with a set's values. `pd_row` is the row that gave each loan its PD, or -1."""

    table: Table
    pd_row: np.ndarray
    notes: list[Problem]


def fill(
    definition: Definition, table: Table, parameters: Values, *, partly: bool = False
) -> Filling:
    """Give each loan the set's PD and LGD.

    A performing loan that is left with no PD is refused, unless `partly` is true.
    """
    _refuse_rivals(definition, parameters)
    table, notes = _segmented(definition, table, parameters)
    frame, (selector, on_days) = table.frame, _selector(definition, table)
    defaulted = find_defaults(frame, parameters[DEFAULT_DAYS])[0]
    pd_row, lgd_row = (_rows_for(definition, selector, len(frame), name) for name in ("pd", "lgd"))
    own_pd, own_lgd = (frame.get(name, pd.Series(np.nan, frame.index)) for name in ("pd", "lgd"))
    pd_row[own_pd == 1] = -1  # that marks a default
    pds, lgds = _taken(definition, "pd", pd_row), _taken(definition, "lgd", lgd_row)
    notes += _on_pds(definition, pd_row, own_pd.notna().to_numpy() | partly, ~defaulted, frame)
    falling = {"pd": ~defaulted, "lgd": np.ones(len(frame), bool)}
    notes += [*on_days, *_on_idle_values(definition, selector, falling, frame)]
    lgds, on_source = _from_source(definition, frame, lgds, parameters.get(ASSET_CLASS))
    differing = {"pd": abs(pds - own_pd) > 0, "lgd": abs(lgds - own_lgd) > 0}
    if replaced := [name for name, where in differing.items() if where.any()]:
        text = _("The parameter set's values took the place of the file's own: %(names)s.")
        notes.append(problem("columns_replaced", text, names=joined(map(field_term, replaced))))
    columns = {"pd": pd.Series(pds).fillna(own_pd), "lgd": pd.Series(lgds).fillna(own_lgd)}
    if (rest := definition.values["lgd"]) is not None:
        columns["lgd"] = columns["lgd"].fillna(rest)
    of_set = {"pd": ~np.isnan(pds), "lgd": ~np.isnan(lgds) | own_lgd.isna().to_numpy()}
    used = {"pd": columns["pd"].notna() & ~defaulted, "lgd": columns["lgd"].notna()}
    origins = {name: _origin(of_set[name][used[name].to_numpy()]) for name in columns}
    notes += [*on_source, *_about(definition, parameters, origins), *definition.warnings]
    found = {name: values for name, values in columns.items() if values.notna().any()}
    return Filling(replace(table, frame=frame.assign(**found)), pd_row, notes)


def _refuse_rivals(definition: Definition, parameters: Values) -> None:
    gives_pds = any(row["pd"] is not None for row in definition.rows)
    gives_pds &= not definition.values["segmentation"]  # such a set builds on the segments
    from_market = FROM_MARKET.holds(parameters)
    if from_market or (parameters.get(SEGMENTATION) is not None and gives_pds):
        text = _("Give either %(name)s or %(other)s, not both.")
        both: dict[str, Any] = {
            "name": PARAMETER_SET,
            "other": FROM_MARKET if from_market else SEGMENTATION,
        }
        raise Refusal(problem("conflicting_parameters", text, field="parameter_set", **both))


def own_segmentation(definition: Definition) -> Segmentation | None:
    copied = definition.basis.get("segmentation")
    return copied and Segmentation.of(definition.values["segmentation"] or "", copied)


def _segmented(
    definition: Definition, table: Table, parameters: Values
) -> tuple[Table, list[Problem]]:
    if segmentation := own_segmentation(definition):
        return segmentation.named(table, parameters)
    if definition.values["segmentation"] and not parameters.get(SEGMENTATION):
        raise Refusal(SEGMENTATION.missing())
    return table, []


def _selector(definition: Definition, table: Table) -> tuple[Selector, list[Problem]]:
    """Make the selector of loans. Blank days count as 0 where nothing is drawn or undrawn."""
    frame, notes = table.frame, []
    if any(map(has_days, definition.rows)) and {"exposure", "days_past_due"} <= set(frame):
        days, undrawn = frame["days_past_due"], frame.get("undrawn", pd.Series(0, frame.index))
        if (idle := days.isna() & (frame["exposure"] == 0) & ~(undrawn > 0)).any():
            table = replace(table, frame=frame.assign(days_past_due=days.mask(idle, 0)))
            notes.append(on_blank_days(frame["row"][idle].to_numpy()))
    return Selector(table, "parameter_set"), notes


def _on_idle_values(
    definition: Definition,
    selector: Selector,
    needing: Mapping[str, np.ndarray],
    frame: pd.DataFrame,
) -> Iterator[Problem]:
    """Warn where a row matched no loan while loans matched no row: it may be a misspelling."""
    for name, needs in needing.items():
        giving = [row for row in definition.rows if _is_for_a_value(row) and row[name] is not None]
        idle, others, where = [], [], np.zeros(len(frame), bool)
        for column in dict.fromkeys(row["column"] for row in giving):
            own = [row for row in giving if row["column"] == column]
            codes, values = selector.column(column)
            listed = spellings_in(
                row["value"] for row in own if loosely(row["value"]) not in values.code_of
            )
            unused = [text for key, text in listed.items() if key not in values.code_of]
            unnamed = needs & ~selector.having(column, (k for row in own for k in keys_of(row)))
            if unused and unnamed.any():
                idle.append(values.quoted(unused))
                others.append(values.quoted(values.names[at] for at in np.unique(codes[unnamed])))
                where |= unnamed
        if idle:
            text = _(
                "The parameter set's %(name)s for %(idle)s matched no loan, and it has no such row "
                "for %(names)s. If they are the same, spell them alike."
            )
            about: Row = {
                "name": field_term(name, PARAMETER_ROWS),
                "idle": joined(idle),
                "names": joined(others),
            }
            rows = frame["row"].to_numpy()[where]
            yield problem(
                f"{name}_rows_unused", text, field=name, rows=rows, page="parameters", **about
            )


def _rows_for(definition: Definition, selector: Selector, loans: int, name: str) -> np.ndarray:
    found = np.full(loans, -1)
    giving = [(place, row) for place, row in enumerate(definition.rows) if row[name] is not None]
    is_left = np.ones(loans, bool)
    for place, row in sorted(giving, key=lambda each: each[1]["column"] is None):
        own = np.flatnonzero(is_left & selector.loans(row, keys_of(row)))
        found[own], is_left[own] = place, False
    return found


def _taken(definition: Definition, name: str, places: np.ndarray) -> np.ndarray:
    return np.array([*(row[name] for row in definition.rows), None], float)[places]


def _on_pds(
    definition: Definition,
    places: np.ndarray,
    has_own: np.ndarray,
    performing: np.ndarray,
    frame: pd.DataFrame,
) -> Iterator[Problem]:
    giving = [row for row in definition.rows if row["pd"] is not None]
    rows, left = frame["row"].to_numpy(), (places < 0) & performing & bool(giving)
    if (left & ~has_own).any():
        text = _(
            "The parameter set “%(name)s” has no PD for some loans. Add a row for their value or "
            "their days past due, or fill in blank days and load the file again."
        )
        named: dict[str, Any] = {
            "field": "parameter_set",
            "page": "parameters",
            "name": definition.name,
        }
        if "days_past_due" in frame and frame["days_past_due"][left & ~has_own].isna().any():
            named |= BLANK_IS_CURRENT
        raise Refusal(problem("missing_value", text, rows=rows[left & ~has_own], **named))
    if left.any():
        text = _("Loans that no row of the parameter set covers keep the file's PD.")
        yield problem("pd_kept", text, field="pd", rows=rows[left])
    is_general = np.array([*(row["column"] is None for row in definition.rows), False])[places]
    if any(map(_is_for_a_value, giving)) and (general := is_general & performing).any():
        text = _("Loans with no row of their own in the parameter set took that of the whole book.")
        yield problem("pd_general", text, field="pd", rows=rows[general])


def _from_source(
    definition: Definition, frame: pd.DataFrame, lgds: np.ndarray, asset_class: str | None
) -> tuple[np.ndarray, list[Problem]]:
    source = definition.values["lgd_source"]
    if source == "file" or not (wanted := np.isnan(lgds)).any():
        return lgds, []
    blank = pd.Series(index=frame.index, dtype="str")
    seniority = frame.get("seniority", blank).astype("str")
    if source == "seniority":
        recovery = seniority.map(definition.basis.get("recoveries", PUBLISHED_RECOVERY))
        found = (1 - recovery.to_numpy(float)).round(15)
        doubtful = np.isnan(found)
        text = _(
            "Loans with no seniority, or no recovery rate for it, got no LGD from that source."
        )
    else:
        classes = frame.get("asset_class", blank).astype("str").fillna(asset_class or "")
        kinds = frame.get("counterparty_type", blank).astype("str").fillna("")
        ordinary = (classes == "corporate") & ~kinds.str.contains("financial")
        senior = np.where(ordinary, SUPERVISORY["basel3"].corporate_lgd, SENIOR_LGD)
        found = np.where(seniority.str.contains("subordinated"), SUBORDINATED_LGD, senior) / 100
        doubtful = ~classes.isin(["corporate", "sovereign", "bank"]).to_numpy()
        text = _(
            "Basel sets no LGD for retail loans. They, and loans of no class, took that of an "
            "unsecured claim on a bank, which may be far from what you recover."
        )
    rows = frame["row"].to_numpy()[wanted & doubtful]
    notes = [problem(f"lgd_{source}", text, field="lgd", rows=rows)] if rows.size else []
    if source == "seniority":
        lacking = () if "recoveries" in definition.basis else PUBLISHED_RECOVERY
        notes += built_in_used(
            set(seniority[wanted]) & {*definition.basis.get("built_in", lacking)}
        )
    return np.where(wanted, found, lgds), notes


def _origin(is_of_set: np.ndarray) -> StrOrPromise:
    """Where the values that were used came from."""
    if not is_of_set.size:
        return _("there is none")
    if is_of_set.all():
        return _("from the set")
    return _("from the set and the file") if is_of_set.any() else _("from the file")


def _about(definition: Definition, parameters: Values, origins: Row) -> Iterator[Problem]:
    text = _("The parameter set %(name)s was applied. PD: %(pd)s. LGD: %(lgd)s.")
    name = PARAMETER_SET.show(definition.label)
    yield problem(
        "parameter_set", text, field="parameter_set", severity=Severity.INFO, name=name, **origins
    )
    if short := definition.basis.get(RECOVERIES_RUN, {}).get("short"):
        text = _(
            "The parameter set's estimated LGDs rest on a history that ends before collection "
            "does, for: %(names)s. They are overstated, most of all for loans long in default."
        )
        names = listed(partial(group_name, {"column": c, "value": v}) for c, v in short)
        yield problem("lgd_history_short", text, field="lgd", page="parameters", names=names)
    own = parameters[DEFAULT_DAYS]
    if (days := definition.basis.get("estimate", {}).get("default_days", own)) != own:
        text = _(
            "The parameter set's PDs are of being more than %(days)s days past due, but this run "
            "counts a default from more than %(own)s."
        )
        yield problem("other_default_days", text, field="default_days", days=days, own=own)
    if (days := definition.basis.get(RECOVERIES_RUN, {}).get("default_days", own)) != own:
        text = _(
            "The parameter set's LGDs are of loans more than %(days)s days past due, but this run "
            "counts a default from more than %(own)s."
        )
        yield problem("other_lgd_default_days", text, field="default_days", days=days, own=own)
