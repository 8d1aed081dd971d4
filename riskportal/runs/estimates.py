"""Makes a table's next version from a run, keeping what people typed into a parameter set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.parameter_set import (
    PARAMETER_SETS,
    RECOVERIES_RUN,
    SELECTOR,
    compete,
    from_estimate,
)
from riskportal.analyses.tables.selecting import row_label
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import listed
from riskportal.parameters.definitions import standing, versions
from riskportal.parameters.models import SavedDefinition
from riskportal.runs.estimated_lgds import with_new_lgds
from riskportal.runs.models import Run

CORRELATION = "asset_correlation"


def is_an_estimate(read: Definition) -> bool:
    """Whether a file held the result of an estimate, and not a set that was saved before."""
    return not read.basis.keys().isdisjoint({"estimate", RECOVERIES_RUN}) and read.version is None


def renewed(
    institution: Institution, fresh: Definition, rows: list[Row] | None, values: Row
) -> Definition:
    """Join `fresh`, an estimate alone, with the standing table of its name.

    A parameter set keeps its typed rows, unless `rows` are given in their place; its values, but
    for those in `values`; and its source. The warnings say what was kept and what gave way.
    """
    last = standing(institution, fresh.kind).filter(name=fresh.name).first()
    old = last.definition if last else replace(fresh, rows=[], values={})
    if fresh.kind is not PARAMETER_SETS:
        made = fresh.kind.with_rows(fresh, [*fresh.rows, *(rows or [])], fresh.values | values)
        return replace(made, basis=fresh.basis, note=fresh.note or old.note, version=old.version)
    if RECOVERIES_RUN in fresh.basis:
        return with_new_lgds(old, fresh, rows, values)
    earlier = _earlier_estimate(last) if last else {}
    notes: list[Problem] = []
    if rows is None:
        every, notes = _with_typed_rows(fresh.rows, old.rows, earlier.get("rows", []))
    else:
        every = [*fresh.rows, *rows]
    kept = {**fresh.values, **old.values, "segmentation": fresh.values["segmentation"]}
    if not kept["segmentation"] and any(row.get("column") == "segment" for row in every):
        kept["segmentation"] = old.values.get("segmentation")
    own, fitted = old.values.get(CORRELATION), fresh.values[CORRELATION]
    if own == earlier.get(CORRELATION) and fitted is not None:
        kept[CORRELATION] = fitted
    elif own is not None and CORRELATION not in values:
        notes.append(_on_correlation(own, fitted))
    estimate = fresh.basis["estimate"] | {"rows": _pds(fresh.rows), CORRELATION: fitted}
    made = PARAMETER_SETS.of_rows(fresh.name, every, kept | values)
    basis = {**old.basis, "estimate": estimate}
    if made.values["segmentation"] != old.values.get("segmentation"):
        basis.pop("segmentation", None)
    return replace(made, basis=basis, note=old.note, version=old.version, warnings=tuple(notes))


def _pds(rows: Sequence[Row]) -> list[list[object]]:
    return [[row[name] for name in (*SELECTOR, "pd")] for row in rows]


def _earlier_estimate(last: SavedDefinition) -> Row:
    """The rows and the correlation of a set that came from an estimate, and were not typed."""
    if "rows" in (recorded := last.definition.basis.get("estimate", {})):
        return dict(recorded)
    named = versions(last.institution, PARAMETER_SETS).filter(name=last.name).exclude(run_id=None)
    runs = Run.objects.filter(model="estimate")
    run = runs.filter(
        pk__in=named.filter(run_id__in=runs.values("pk")).values("run_id")[:1]
    ).first()
    if run and run.result:
        made = from_estimate(last.name, run.result.to_json(), {})
    elif recorded:  # from an estimate's file, with no record of which rows it gave
        made = last.definition
    else:
        return {}
    return {"rows": _pds(made.rows), CORRELATION: made.values[CORRELATION]}


def _with_typed_rows(
    fresh: Sequence[Row], old: Sequence[Row], estimated: Sequence[list[object]]
) -> tuple[list[Row], list[Problem]]:
    """The new estimate's rows, where the old one's were among those that were typed."""
    new, before, after, overruled = [dict(row) for row in fresh], list[Row](), list[Row](), []
    typed = before
    # Between rows that name different columns the order decides, so those must keep their places.
    can_move = len({row["column"] for row in old if row["lgd"] is not None} - {None}) < 2
    for row, stated in zip(old, _pds(old), strict=True):
        if row["pd"] is not None and (stated in estimated or any(compete(row, r) for r in new)):
            overruled += [] if stated in estimated else [row]
            typed, row = after, row | {"pd": None}
        twin = next((r for r in new if all(r[name] == row[name] for name in SELECTOR)), None)
        if twin and can_move:
            twin["lgd"] = twin["lgd"] if row["lgd"] is None else row["lgd"]
        elif row["pd"] is not None or row["lgd"] is not None:
            typed.append(row)
    return [*before, *new, *after], list(_on_rows([*before, *after], overruled))


def _on_rows(kept: Sequence[Row], overruled: Sequence[Row]) -> Iterator[Problem]:
    def named(row: Row) -> str:
        return f"{row_label(row)} ({formats.short_percent(row['pd'])})"

    if overruled:
        text = _("The estimate takes the place of these PDs, which were typed: %(names)s.")
        names = listed(partial(named, row) for row in overruled)
        yield problem("typed_pds_replaced", text, names=names)
    if with_pd := [row for row in kept if row["pd"] is not None]:
        text = _("These typed PDs are carried over from the last version: %(names)s.")
        names = listed(partial(named, row) for row in with_pd)
        yield problem("typed_pds_kept", text, severity=Severity.INFO, names=names)


def _on_correlation(own: float, fitted: float | None) -> Problem:
    text = _("The asset correlation of %(own)s is carried over from the last version.")
    cure = "" if fitted is None else _("This estimate gives %(fitted)s.")
    shown = {"own": own, "fitted": fitted}
    about: Row = {name: partial(formats.short_percent, value) for name, value in shown.items()}
    return problem("correlation_kept", text, severity=Severity.INFO, cure=cure, **about)
