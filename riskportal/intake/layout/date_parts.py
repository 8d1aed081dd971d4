"""Reads a date whose year, month and perhaps day have a column each."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.formats.texts import TEXT, matches
from riskportal.intake.layout.header_names import find_columns, header_key

JOINER = "+"
_YEAR, _MONTH, _DAY = {"ano", "anio", "year"}, {"mes", "month"}, {"dia", "day"}


def named_parts(wanted: str, sheet: Sheet) -> list[int]:
    """The columns of `año+mes`, year first."""
    found = [find_columns(part, sheet) for part in wanted.split(JOINER)]
    if len(found) not in (2, 3) or any(len(each) != 1 for each in found):
        return []
    positions = [each[0] for each in found]
    usual = recognised_parts(sheet, taken=())
    return usual if set(usual) == set(positions) else positions


def recognised_parts(sheet: Sheet, taken: Collection[int]) -> list[int]:
    keys = {at: header_key(header) for at, header in enumerate(sheet.headers) if at not in taken}
    year, month, day = ([at for at in keys if keys[at] in each] for each in (_YEAR, _MONTH, _DAY))
    return [*year, *month, *day] if len(year) == len(month) == 1 and len(day) < 2 else []


def joined_parts(parts: Sequence[Cells]) -> Cells:
    """Join the parts into dates. With no four-digit year first, the text is no valid date."""
    # A spreadsheet may dress them like any other number: 2,024.00.
    year, *rest = (pc.replace_substring_regex(each.text, r"[.,]00?$", "") for each in parts)
    year = pc.replace_substring_regex(year, r"^(\d)[.,\pZ](\d{3})$", r"\1\2")
    is_year = matches(year, r"^\d{4}$")
    between = pc.if_else(is_year, pa.scalar("-", TEXT), pa.scalar(JOINER, TEXT))
    text = pc.binary_join_element_wise(year, *rest, between)
    filled = np.any([each.filled for each in parts], axis=0)
    return Cells.of_text(pc.if_else(filled, text, pa.scalar("", TEXT)))
