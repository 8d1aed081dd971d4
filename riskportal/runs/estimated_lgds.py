"""Puts newly estimated LGDs into a parameter set, which keeps its PDs and what people typed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.parameter_set import (
    PARAMETER_SETS,
    RECOVERIES_RUN,
    SELECTOR,
    compete,
)
from riskportal.analyses.tables.selecting import group_keys, has_days, row_label
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import listed


def with_new_lgds(
    old: Definition, fresh: Definition, rows: list[Row] | None, values: Row
) -> Definition:
    """The next version of `old`, with the LGDs of `fresh` in place of an earlier estimate's.

    An estimate replaces a typed LGD of the same loans, unless its history was too short. Typed
    LGDs of other loans stay, and come first. `rows` take the place of the typed LGDs.
    """
    earlier, run = old.basis.get(RECOVERIES_RUN, {}), fresh.basis[RECOVERIES_RUN]
    kept = [
        row | {"lgd": None} if rows is not None or _stated(row) in earlier.get("rows", []) else row
        for row in old.rows
    ]
    given = [dict(row) for row in PARAMETER_SETS.of_rows(fresh.name, rows).rows] if rows else []
    own = old.values.get("lgd")
    book = dict.fromkeys(SELECTOR) | {"lgd": None if own == earlier.get("lgd") else own}
    short = {key for c, v in run["short"] for key in group_keys({"column": c, "value": v})}
    holding = [*given, *(row for row in (*kept, book) if short.issuperset(group_keys(row)))]
    new = [row for row in fresh.rows if not _meets(row, holding)]
    typed = [row for row in (*kept, book) if row["lgd"] is not None]
    replaced = [row for row in typed if _meets(row, new)]
    staying = [row for row in typed if row not in replaced]
    kept = [row | {"lgd": None} if row in replaced else row for row in kept]
    kept = [row for row in kept if row["pd"] is not None or row["lgd"] is not None]
    of_book = own if book in staying else fresh.values["lgd"]
    settings = {**fresh.values, **old.values, "lgd": of_book, **values}
    made = PARAMETER_SETS.of_rows(fresh.name, [*given, *kept, *new], settings)
    record = run | {"rows": list(map(_stated, new)), "lgd": fresh.values["lgd"]}
    return replace(
        made,
        basis={**old.basis, RECOVERIES_RUN: record},
        note=old.note,
        version=old.version,
        warnings=tuple(_on_typed(replaced, staying)),
    )


def _stated(row: Row) -> list[object]:
    return [row[name] for name in (*SELECTOR, "lgd")]


def _meets(row: Row, others: Sequence[Row]) -> bool:
    return any(compete(row, other, "lgd") for other in others)


def _on_typed(replaced: Sequence[Row], staying: Sequence[Row]) -> Iterator[Problem]:
    def named(row: Row) -> str:
        is_general = not row["value"] and not has_days(row)
        label = gettext("Loans with no row of their own") if is_general else row_label(row)
        return f"{label} ({formats.short_percent(row['lgd'])})"

    if replaced:
        text = _("The estimate takes the place of these LGDs, which were typed: %(names)s.")
        names = listed(partial(named, row) for row in replaced)
        yield problem("typed_lgds_replaced", text, names=names)
    if staying:
        text = _("These typed LGDs stay, and their loans do not take the estimate: %(names)s.")
        names = listed(partial(named, row) for row in staying)
        yield problem("typed_lgds_kept", text, severity=Severity.INFO, names=names)
