"""Unfolds a square or triangular matrix, with names along both sides, into pairs."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import cell, quoted
from riskportal.intake import limits
from riskportal.intake.cleaning.column import Column
from riskportal.intake.formats.sheet import HEAD_ROWS, Sheet
from riskportal.intake.layout.data_rows import separate
from riskportal.intake.layout.field_columns import Source, stacked
from riskportal.intake.layout.headers import Matcher, also_constant
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind

_CORRELATION = re.compile(r"[-+−(]?(\d*[.,]\d+(e-?\d+)?|[01]|100|[\d.,]+ ?%)\)?")


def matrix_source(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher
) -> Source | None:
    """Unfold a matrix, or return None if the file is not one."""
    if any(options.map.values()) or {"other", "correlation"} <= set(
        matcher.assign(sheet).positions
    ):
        return None
    found = _under_names(sheet)
    if found is None:
        return None
    sheet, side = found
    first = kind.fields[0].name
    for name in {first, "other", "correlation"} & set(options.constant):
        raise Refusal(also_constant(kind.field(name), sheet.name(side)))
    layout = separate(sheet, kind, {first: side})
    data = layout.data
    positions = [
        at
        for at in range(side + 1, len(data.columns))
        if data.headers[at] or data.columns[at].filled.any()
    ]
    names, headers = data.columns[side].text.to_pylist(), [data.name(at) for at in positions]
    _check_names(names, headers)
    limits.check_cells(len(names), len(names))
    line_of = {name_key(name): index for index, name in enumerate(names)}
    mirror = np.array([line_of[name_key(header)] for header in headers])
    # A row of a lower triangle may stop at the diagonal.
    to_diagonal = np.array(positions)[np.argsort(mirror)] + 1
    misshapen = (data.cell_counts > 0) & (data.cell_counts != to_diagonal)
    values, line, place = stacked(data, positions, headers)
    values = replace(values, field="correlation", header=f"{headers[0]} … {headers[-1]}", unit="")
    source = Source(
        {
            name: Column(name, data.name(side), data.columns[side].take(index), values.rows)
            for name, index in ((first, line), ("other", mirror[place]))
        }
        | {"correlation": values},
        values.rows,
        data.only(misshapen),
        [],
        layout.warnings,
    )
    given = (values.present | values.errors) & ~misshapen[line]
    source.warnings += _missing_pairs(data.rows, line[given], mirror[place][given])
    source.keep(given)
    return source


def _under_names(sheet: Sheet) -> tuple[Sheet, int] | None:
    """The sheet under the first row whose names come again down a column, and that column."""
    whole = sheet.with_top()
    tries = range(min(HEAD_ROWS, len(whole.rows) - 1))
    for under in [sheet] if sheet.is_json else map(whole.under, tries):
        side = next((at for at, cells in enumerate(under.columns) if cells.filled.any()), 0)
        down = set(map(name_key, under.columns[side].text[: limits.MAX_COLUMNS].to_pylist()))
        headers = under.headers
        if not headers[-1] and headers[side] and name_key(headers[side]) in down:
            headers = [*headers[:side], "", *headers[side:-1]]  # R writes no corner cell
        across = [name_key(each) for each in headers[side + 1 :] if each]
        # With no names at all, a symmetric matrix's first row comes again down its first column.
        across = [each for each in across if not _CORRELATION.fullmatch(each)]
        if len(across) > 1 and 2 * len(down.intersection(across)) >= len(across):
            return replace(under, headers=headers), side
    return None


def _check_names(down: list[str], across: list[str]) -> None:
    counts = [Counter(map(name_key, names)) for names in (down, across)]
    odd = [name for name in (*down, *across) if any(c[name_key(name)] != 1 for c in counts)]
    if odd:
        text = _(
            "A matrix needs each name once along the top and once down the side. Check %(names)s."
        )
        names = quoted(dict.fromkeys(odd), cell)
        raise Refusal(problem("matrix_names", text, names=names))


def _missing_pairs(rows: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[Problem]:
    known = np.eye(len(rows), dtype=bool)
    known[first, second] = known[second, first] = True
    if known.all():
        return []
    text = _("Some pairs have no correlation on either side of the diagonal.")
    return [problem("gaps", text, rows=rows[~known.all(axis=1)])]
