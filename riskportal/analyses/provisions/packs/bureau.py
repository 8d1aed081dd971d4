"""The credit bureau's file: what the debtors owe each lender, and how that lender classifies them.

Each record joins its debtor's loans as one more loan with no balance, so that a pack's formulas
reach it through the functions of a debtor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Pack
from engines.provisioning.pack import Input
from engines.provisioning.values import blank_of, is_blank
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.core.parameters import Line
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.columns import ColumnReader, of_bureau
from riskportal.analyses.provisions.packs.related import BUREAU, LoanFile
from riskportal.analyses.provisions.packs.stacking import Layer
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import shown
from riskportal.intake import Table, field_term
from riskportal.intake.layout.header_names import loosely

LENDER, CATEGORY = "system_lender", "system_category"
OWN_NAME = Line(
    "bureau_name",
    _("Your institution in the bureau's file"),
    _("As that file writes it. Your own records count for the shares of a debt, and do not align."),
    advanced=True,
)


def inputs_of(pack: Pack) -> dict[str, Input]:
    """The inputs that it reads from the bureau's file, each with that file's own column."""
    columns = ((each, of_bureau(each.column)) for each in pack.inputs.values())
    return {each.name: replace(each, column=column) for each, column in columns if column}


class BureauFile:
    """The records of the debtors who have loans in `own`."""

    def __init__(self, file: LoanFile, table: Table, own: Layer, own_name: str | None) -> None:
        self._file, self._own, self._own_name = file, own, own_name
        if lacking := [each for each in ("obligor", LENDER) if each not in table.frame]:
            raise Refusal(*map(missing_column, lacking), self._source())
        from_end = places_among(table.frame["obligor"].astype("str"), own.texts("obligor")[::-1])
        loans = np.where(from_end < 0, -1, len(own) - 1 - from_end)  # each debtor's last
        is_ours = self._own_records(table.frame[LENDER])
        self.table = replace(table, frame=table.frame[loans >= 0].reset_index(drop=True))
        self._loans, self._is_ours = loans[loans >= 0], is_ours[loans >= 0]

    def _source(self) -> Problem:
        text = _("That is about the bureau's file, “%(name)s”.")
        return problem("in_bureau_file", text, field=BUREAU.key, name=self._file.portfolio)

    def _own_records(self, lenders: pd.Series) -> np.ndarray:
        wanted = loosely(self._own_name or "")
        names = [each for each in lenders.dropna().unique() if wanted and loosely(each) == wanted]
        if self._own_name and not names:
            text = _("The bureau's file has no lender called “%(value)s”. Correct %(name)s.")
            about: Row = {"field": OWN_NAME.name, "name": OWN_NAME, "value": shown(self._own_name)}
            raise Refusal(problem("invalid_parameter", text, **about))
        return lenders.isin(names).to_numpy()

    def layer(self, pack: Pack, reader: ColumnReader, worth: np.ndarray) -> Layer:
        """What every loan must have is as in one of the debtor's own, but for the amounts."""
        inputs = inputs_of(pack)
        values, faults = reader.read_inputs(self.table, worth, inputs.values(), is_own=False)
        for name, each in inputs.items():
            if each.column == CATEGORY and name in values:
                values[name] = np.where(self._is_ours, blank_of(each.kind), values[name])
        if faults := faults or list(self._gaps(inputs, values)):
            named = (each.about(portfolio=self._file.portfolio) for each in faults)
            raise Refusal(*named, self._source())
        for name, value in self._own.values.items():
            if (each := pack.inputs[name]).required:
                own = np.broadcast_to(value, len(self._own))[self._loans]
                values[name] = np.array(0.0) if each.kind == "amount" else own
        return Layer(self.table, values, self._file.portfolio)

    def _gaps(
        self, inputs: Mapping[str, Input], values: Mapping[str, np.ndarray]
    ) -> Iterator[Problem]:
        rows = self.table.frame["row"].to_numpy()
        for name, each in inputs.items():
            if each.default is not None:
                continue
            if name not in values:
                yield missing_column(each.column)
            elif (blank := is_blank(values[name]) & ~self._is_ours).any():
                text = _(
                    "The rule needs %(name)s in every record. Fill it in and load the file again."
                )
                about: Row = {"field": each.column, "name": field_term(each.column)}
                yield problem("missing_value", text, rows=rows[blank], page="upload", **about)

    def notes(self, pack: Pack) -> Iterator[Problem]:
        frame, day = self.table.frame, self._file.as_of
        about: Row = {"name": self._file.portfolio, "count": frame["obligor"].nunique()}
        text = _("Debtors found in the bureau's file “%(name)s”: %(count)s.")
        if day:
            text = _("Debtors found in the bureau's file “%(name)s”, of %(date)s: %(count)s.")
            about["date"] = partial(formats.date, day)
        yield problem("bureau_file", text, severity=Severity.INFO, **about)
        if not self._own_name:
            text = _(
                "Every lender in the bureau's file was taken as another institution. The file must "
                "have each debtor's whole debt, yours included, and %(name)s says which is yours."
            )
            yield problem("bureau_name_missing", text, field=OWN_NAME.name, name=OWN_NAME)
        for each in inputs_of(pack).values():
            if each.column not in frame or frame[each.column][~self._is_ours].hasnans:
                text = _(
                    "Records of the bureau's file with no %(name)s took the rule's usual value."
                )
                yield problem("bureau_blank", text, name=field_term(each.column))
