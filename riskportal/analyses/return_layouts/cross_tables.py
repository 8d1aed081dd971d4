"""Adds a return's blocks up by two lists of codes, such as loan type and category."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.return_layouts import cents, declaration as declared
from riskportal.analyses.return_layouts.cells import CellMaker, number_texts
from riskportal.analyses.return_layouts.content import BLOCK, LINE, Content
from riskportal.analyses.return_layouts.layout import Entry, Format, Layout
from riskportal.analyses.return_layouts.loans import Loans
from riskportal.common.problems import Refusal

TOTAL = "Total"
_CORNER = {"en": ["Block", "Line"], "es": ["Sección", "Línea"]}


class CrossTable:
    """Each loan's value is rounded before it is added, so that the table agrees with a listing."""

    def __init__(self, layout: Layout, loans: Loans, included: np.ndarray) -> None:
        self._layout, self._loans, self._included = layout, loans, included
        self._language = layout.settings[declared.LANGUAGE]
        self._blocks: list[pd.DataFrame] = []
        self._across: list[str] = []
        self.inner_cells: dict[Entry, pd.Series] = {}  # of each block, without its totals

    def _axis(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each loan's place, or -1, and the labels. A pack's list has all its codes."""
        values, pack = self._loans.worked_out(name, self._included)[0], self._loans.pack
        if pack and (codes := pack.lists.get(self._loans.kinds.get(name, ""))):
            labels = [codes.labels[each][self._language] for each in codes.codes]
            return values.cat.codes.to_numpy()[self._included], labels
        known = self._loans.workings.get(name)
        if known is not None and isinstance(known.dtype, pd.CategoricalDtype):
            values = known  # in the order of the provision table
        found = values.astype("category").cat
        return found.codes.to_numpy()[self._included], [str(each) for each in found.categories]

    def add(self, entry: Entry, values: pd.Series) -> None:
        maker = CellMaker(self._layout, entry, self._loans.rows[self._included])
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values)):
            text = _("“%(name)s” is added up, so its formula must give a number.")
            raise Refusal(maker.fault("invalid_format", text, []))
        units = cents.units(values.to_numpy(float, na_value=np.nan), entry.format.decimals)
        if entry.if_blank == "refuse" and np.isnan(units).any():
            text = _("“%(name)s” must have a value, and is blank.")
            raise Refusal(maker.fault("blank_value", text, np.isnan(units)))
        units = np.nan_to_num(units)
        across, headings = self._axis(entry.by[-1])
        down, labels = self._axis(entry.by[0]) if entry.by[1:] else (np.zeros_like(across), [])
        if (lost := ((across < 0) | (down < 0)) & (units != 0)).any():
            text = _("Some loans of “%(name)s” have no line or no column to be added in.")
            raise Refusal(maker.fault("blank_value", text, lost))
        if self._across not in ([], headings):
            text = _("“%(name)s” must have the same columns as the blocks before it.")
            raise Refusal(maker.fault("invalid_format", text, []))
        self._across = headings
        counted = pd.DataFrame({"down": down, "across": across, "units": units})
        counted["debtor"] = self._loans.debtors[self._included]
        shape = max(len(labels), 1), len(headings)
        grid = _added_up(counted[units != 0], shape, of_debtors=entry.source == "debtors")
        self.inner_cells[entry] = number_texts(grid[:-1, :-1].ravel(), entry.format)
        grid = grid if labels else grid[-1:]
        cells = {str(at): number_texts(column, entry.format) for at, column in enumerate(grid.T)}
        if faults := list(CellMaker(self._layout, entry).unfit(pd.concat(cells.values()))):
            raise Refusal(*faults)
        self._blocks.append(pd.DataFrame({BLOCK: entry.name, LINE: [*labels, TOTAL], **cells}))

    def content(self) -> Content:
        cells = pd.concat(self._blocks, ignore_index=True)
        headings = [*_CORNER[self._language], *self._across, TOTAL]
        labels = pd.Series([*headings, *cells[LINE]], dtype="str")
        CellMaker(self._layout, Entry.plain(headings[1], Format())).texts(labels)
        return Content(cells, headings=headings)


def _added_up(loans: pd.DataFrame, shape: tuple[int, int], *, of_debtors: bool) -> np.ndarray:
    """The table, with a last row and column of totals. In each, a debtor counts once."""
    grid = np.zeros((shape[0] + 1, shape[1] + 1))
    for down in loans["down"], shape[0]:
        for across in loans["across"], shape[1]:
            own = loans.assign(down=down, across=across)
            own = own.drop_duplicates(["down", "across", "debtor"]) if of_debtors else own
            np.add.at(grid, (own["down"].to_numpy(), own["across"].to_numpy()), own["units"])
    return grid
