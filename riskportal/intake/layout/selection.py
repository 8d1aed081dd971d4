"""Applies the options exclude and keep: the rows left out, and the columns added."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace, cell, quoted, shown
from riskportal.intake.checks.personal import looks_personal
from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.formats.sheet import Cells, Sheet, as_text
from riskportal.intake.formats.texts import distinct
from riskportal.intake.layout.header_names import find_columns, loosely
from riskportal.intake.option_terms import OPTIONS
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.words import as_seen

EXCLUDED = "excluded"
KEPT = "kept:"


@dataclass
class Excluded:
    """The rows left out on request. `columns` and `faults` span only those `rows`."""

    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: dict[str, Column] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)


def named_columns(
    option: str, headers: Iterable[str], sheet: Sheet, questions: list[Problem]
) -> dict[str, int]:
    positions = {}
    for header in headers:
        if len(found := find_columns(header, sheet)) == 1:
            positions[header] = found[0]
        else:
            questions.append(wrong_option("unknown_column", option, header, sheet.distinct_names()))
    return positions


def find_excluded(
    sheet: Sheet,
    kind: TableKind,
    positions: Mapping[str, int],
    options: ReadOptions,
    questions: list[Problem],
    warnings: list[Problem],
    marked: Collection[int] = (),
) -> tuple[np.ndarray, list[Fault]]:
    """Find the rows to leave out, and the reasons for those rows.

    `marked` are left out too: those so marked in a workbook of bad rows.
    """
    out, hits = np.zeros(len(sheet.rows), bool), []
    categories = [
        at for name, at in positions.items() if isinstance(kind.field(name).cleaning, Text)
    ]
    for header, position in named_columns("exclude", options.exclude, sheet, questions).items():
        if kind.may_be_personal and position not in categories and looks_personal(sheet, position):
            text = _(
                "Column “%(column)s” looks personal, and the values by which rows are left "
                "out are stored. Exclude the rows by another column, such as their "
                "identifier."
            )
            name = shown(sheet.name(position))
            questions.append(problem("invalid_option", text, field="exclude", column=name))
            continue
        column = Column("exclude", sheet.name(position), sheet.columns[position], sheet.rows)
        listed = [as_seen(as_text(each)) for each in options.exclude[header]]
        wanted = set(map(loosely, listed))
        texts, which = distinct(column.cells.text)
        keys = [loosely(as_seen(text)) for text in texts]
        hit = np.array([each in wanted for each in keys], bool)
        if absent := wanted.difference(keys):
            text = _("No row was excluded for %(texts)s: column “%(column)s” has no such value.")
            names = quoted((each for each in listed if loosely(each) in absent), cell)
            warnings.append(column.problem("nothing_excluded", text, texts=names))
        hits.append((column, hit[which] & ~out, [texts[index] for index in np.flatnonzero(hit)]))
        out |= hit[which]
    text = _("Rows with %(texts)s in column “%(column)s” were excluded on request.")
    by_hand = np.isin(sheet.rows, list(marked)) & ~out
    out |= by_hand
    faults = [
        fault
        for column, rows, texts in hits
        for fault in column.only(out).faults(EXCLUDED, text, rows[out], texts=quoted(texts, cell))
    ]
    if by_hand.any():
        nothing = Cells.of_values([""] * int(out.sum()))
        text = _("Rows were left out on request, in the workbook of bad rows.")
        faults += Column("exclude", "", nothing, sheet.rows[out]).faults(
            EXCLUDED, text, by_hand[out]
        )
    return out, faults


def only_for_records(options: ReadOptions) -> list[Problem]:
    text = ByPlace(
        programs=_("The option %(option)s does not apply to a wide file or a matrix. Drop it."),
        people=_("%(option)s does not apply to a wide file or a matrix. Leave it blank."),
    )
    stated = [name for name in ("exclude", "keep") if getattr(options, name)]
    return [problem("invalid_option", text, field=name, option=OPTIONS[name]) for name in stated]
