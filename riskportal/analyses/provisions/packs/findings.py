"""The result of a run under a pack: its totals, its tables and each loan's steps."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Pack, Provisions
from engines.provisioning.values import FLAG, UNKNOWN, YES, is_blank
from riskportal.analyses.book.defaults import written_off
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.provisions.classifying import (
    CATEGORY_COLUMN,
    COLLATERAL_COLUMN,
    WORST_CATEGORY,
)
from riskportal.analyses.provisions.packs import bureau
from riskportal.analyses.provisions.packs.applying import PackRun
from riskportal.analyses.provisions.packs.kind import CONFIRMED, RULES
from riskportal.analyses.provisions.packs.parameters import SHIPPED_PARAMETERS, unused
from riskportal.analyses.provisions.packs.words import GRADES, plain, said
from riskportal.analyses.provisions.totals import Totals
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

UNCONFIRMED = "rules_unconfirmed"


def compute(case: Case) -> Findings:
    run = PackRun(case)
    found, pack, book = run.provide(), run.pack, run.book

    def every(name: str) -> np.ndarray:
        return np.broadcast_to(found.values[name], book.rows.shape)

    totals = Totals(book, run.booked, every("required"), base=every("base"))

    def by(name: str) -> Iterator[tuple[str, Row]]:
        codes = pack.lists[pack.values[name].kind].codes
        return zip(codes, totals.by(every(name), len(codes)), strict=True)

    types = [{"loan_type": code, **row} for code, row in by("loan_type") if row["loans"]]
    figures = {name: plain(pack, e.kind, found.values[name]) for name, e in pack.figures.items()}
    columns = {
        "loan_type": _column(pack, pack.inputs["loan_type"].kind, every("loan_type")),
        "days_past_due": book.frame.get("days_past_due"),
        "category": _column(pack, pack.steps["category"].kind, every("category")),
        "rate": every("required") / np.where(every("base") > 0, every("base"), np.nan),
        **totals.workings,
        **dict(_steps(run, found)),
    }
    return Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary=totals.summary,
        tables={
            "categories": [{"category": code, **row} for code, row in by("category")],
            "loan_types": types if len(types) > 1 else [],
            "breakdowns": [
                {"column": name, "value": code, **row}
                for name in pack.breakdowns
                for code, row in by(name)
                if row["loans"]
            ],
            "rule_figures": [
                {"figure": k, "value": v} for k, v in figures.items() if v is not None
            ],
        },
        warnings=tuple(_warnings(case, run, found)),
        workings=book.workings(columns),
        basis={"pack": run.definition.basis["pack"]},
    )


def _column(pack: Pack, kind: str, value: np.ndarray) -> Any:
    """One of the engine's values as a column of the workings."""
    if kind in pack.lists:
        return pd.Categorical.from_codes(value, pd.Index(pack.lists[kind].codes))
    if kind == FLAG:
        return pd.arrays.BooleanArray(value == YES, value == UNKNOWN)
    if kind == "date":
        days = np.where(
            np.isnan(value), np.iinfo("int64").min, np.nan_to_num(value).astype("int64")
        )
        return days.view("datetime64[D]").astype("datetime64[s]")
    return value


def _steps(run: PackRun, found: Provisions) -> Iterator[tuple[str, Any]]:
    """Each input that the file has, each step that has any value, and its case, from 1."""
    pack, shape = run.pack, run.book.rows.shape
    read = {name: pack.inputs[name] for name in run.own.values if name != "loan_type"}
    for stem, declared in ("input", read), ("step", pack.steps):
        for name, each in declared.items():
            if each.kind == "text" or is_blank(value := found.values[name]).all():
                continue
            yield f"{stem}:{name}", _column(pack, each.kind, np.broadcast_to(value, shape))
            if name in found.cases:
                yield f"case:{name}", np.broadcast_to(found.cases[name] + np.int8(1), shape)


def _of_book(run: PackRun) -> list[Problem]:
    """A rule with its own PDs and its own default is not warned of an expected loss beside it,
    unless one is shown."""
    found = [each for each in run.book.warnings if each.code != "rate_unused"]
    found, unknown = found + run.on_unused_rates(), "expected_loss_unknown"
    if "default_probability" in run.pack.steps and any(each.code == unknown for each in found):
        return [each for each in found if each.code not in (unknown, "defaulted_by_days")]
    return found


def _on_written_off(run: PackRun) -> Iterator[Problem]:
    """A pack with no check of its own goes by their days, which a lender may have reset."""
    book, code = run.book, "written_off_provided"
    owing = written_off(book.frame) & (book.exposure > 0)
    if owing.any() and all(each.code != code for each in run.pack.checks):
        text = _(
            "Some loans are written off but still have a balance, and were provided for like any "
            "other. If it is off your books, exclude them when loading the file."
        )
        yield problem(code, text, field="written_off", rows=book.rows[owing], page="upload")


def _warnings(case: Case, run: PackRun, found: Provisions) -> Iterator[Problem]:
    pack = run.pack
    about: Row = {"field": RULES.name, "page": "parameters"}
    if not run.definition.values[CONFIRMED.name]:
        text = _("The pack “%(name)s” has not been confirmed against the rule in force.")
        yield problem(UNCONFIRMED, text, name=said(pack.title), **about)
    if run.definition.basis["is_edited"]:
        text = _("The institution has edited this pack, so it may differ from its sources.")
        yield problem("pack_edited", text, **about)
    if pack.grade in ("B", "C"):
        text = _(
            "Parts of this pack do not come from the regulator's text. Weakest basis: %(basis)s."
        )
        yield problem("secondary_sources", text, basis=lambda: GRADES[pack.grade].lower(), **about)
    if case.as_of and case.as_of < pack.in_force_from:
        text = _(
            "This pack is the rule as it stands from %(date)s, which is after the cut-off date."
        )
        yield problem("rules_later", text, date=partial(formats.date, pack.in_force_from), **about)
    yield from run.notes.on_checks(found, "warn")
    yield from _on_written_off(run)
    yield from run.notes.on_inputs(found)
    idle = [each for name, each in SHIPPED_PARAMETERS.items() if name not in pack.parameters]
    idle += [
        COLLATERAL_COLUMN,
        WORST_CATEGORY,
        *[CATEGORY_COLUMN] * ("own_category" not in pack.inputs),
        *[bureau.OWN_NAME] * (not bureau.inputs_of(pack)),
    ]
    yield from unused(case.parameters, idle)
    yield from (*run.warnings, *_of_book(run), *run.booked.notes, *run.definition.warnings)
    yield from run.notes.on_checks(found, "note")
    yield from run.notes.on_defaults(found, run.stated)
