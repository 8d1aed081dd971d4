"""Blocks as they are printed: in the report's unit, and two to a row where they are narrow."""

from collections.abc import Iterable
from dataclasses import dataclass

from riskportal.analyses.core.blocks import Block
from riskportal.common.tables import ShownTable
from riskportal.reports.board import lines
from riskportal.reports.board.units import Unit
from riskportal.reports.board.waterfall import Waterfall
from riskportal.reports.pdf import picture_of

WHOLE_WIDTH, HALF_WIDTH = 504, 241  # points


@dataclass(frozen=True)
class ShownBlock:
    block: Block
    unit: Unit
    is_half: bool

    @property
    def table(self) -> ShownTable | None:
        return self.block.table and self.unit.table(self.block.table)

    @property
    def waterfall(self) -> Waterfall | None:
        return Waterfall.of(self.block.bridge, self.unit) if self.block.bridge else None

    @property
    def picture(self) -> str:
        if (chart := self.block.chart) is None:
            return ""
        if chart.kind != "lines":
            return picture_of(chart)
        return lines.line_chart(chart, self.unit, HALF_WIDTH if self.is_half else WHOLE_WIDTH)

    @property
    def legend(self) -> list[tuple[str, str]]:
        chart = self.block.chart
        names = chart.series if chart and chart.kind == "lines" else ()
        return list(zip(names, lines.COLOURS, strict=False))


def in_rows(blocks: Iterable[Block], unit: Unit) -> list[list[ShownBlock]]:
    """A narrow block with no narrow neighbour takes the whole width."""
    rows: list[list[Block]] = []
    for each in blocks:
        if each.is_half and rows and len(rows[-1]) == 1 and rows[-1][0].is_half:
            rows[-1].append(each)
        else:
            rows.append([each])
    return [[ShownBlock(each, unit, len(row) > 1) for each in row] for row in rows]
