"""A file's records, once its headings, notes and totals have been told apart."""

from dataclasses import dataclass

from riskportal.common.problems import Problem
from riskportal.intake.formats.sheet import Sheet


@dataclass(frozen=True)
class Arrangement:
    """The records and the total rows of a long file, and the columns of each field.

    `scales` has the zeros that a column's numbers leave off. `left_out` are the rows that were
    marked so in a workbook of bad rows.
    """

    data: Sheet
    totals: Sheet
    spans: dict[str, list[int]]
    positions: dict[str, int]
    scales: dict[int, int]
    warnings: tuple[Problem, ...]
    left_out: frozenset[int] = frozenset()
