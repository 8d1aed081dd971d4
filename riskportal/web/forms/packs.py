"""The editor of a national rule: its confirmation, the lender's names, and its tables' cells."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.provisions.packs.cells import Cell, Grid, cells_of, edited, grids_of
from riskportal.analyses.provisions.packs.kind import RULE_PACKS, lists_read, pack_in
from riskportal.analyses.provisions.packs.library import MOST_BYTES, document_of
from riskportal.analyses.provisions.packs.words import said
from riskportal.analyses.tables.definition import Definition
from riskportal.common.problems import Refusal, problem
from riskportal.intake.option_terms import without_options
from riskportal.web.forms.definitions import DefinitionForm
from riskportal.web.forms.fields import parameter_field


class PackForm(DefinitionForm):
    """Opens with the pack of `start`, or with none, and then needs a file."""

    file = forms.FileField(
        label=_("Take the whole pack from a file"),
        help_text=_("A JSON file, such as one that you downloaded and edited."),
        required=False,
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.pack = pack_in(self._start) if self._start.basis else None
        self.fields["file"].required = self.pack is None
        self._cells = cells_of(self.pack) if self.pack else []
        for cell in self._cells:
            field = forms.CharField(label=_("Band"), max_length=100)
            if cell.parameter:
                field = parameter_field(cell.parameter)  # type: ignore[assignment]
            field.required, field.initial = False, cell.value
            self.fields[cell.name] = field

    @property
    def about(self) -> list[forms.BoundField]:
        return [each for each in super().about if not each.name.startswith("cell-")]

    @property
    def grids(self) -> Iterator[tuple[Grid, list[list[Any]]]]:
        """Each grid with its rows, in which a cell that may be edited has its field."""
        for grid in grids_of(self.pack) if self.pack else ():
            yield grid, [[(c, self[c.name] if c.path else None) for c in row] for row in grid.rows]

    @property
    def names_offered(self) -> list[str]:
        pack = self.pack
        lists = [pack.lists[name] for name in lists_read(pack)] if pack else []
        return list(dict.fromkeys(str(said(e)) for own in lists for e in own.labels.values()))

    @cached_property
    def changed_cells(self) -> list[Cell]:
        """Those whose text is not what the form opened with, which may be rounded."""

        def opened(cell: Cell) -> str:
            return (
                "" if cell.value is None else str(self.fields[cell.name].prepare_value(cell.value))
            )

        sent = (each for each in self._cells if each.name in self.data)
        return [each for each in sent if self.data[each.name].strip() != opened(each)]

    def definition(self) -> Definition:
        given = self.cleaned_data
        values = {each.name: given[each.name] for each in self.kind.settings}
        changes: dict[Cell, Any] = {each: given[each.name] for each in self.changed_cells}
        changes |= {
            c: c.parameter.parse(v) for c, v in changes.items() if c.parameter and v is not None
        }
        rows = self.typed_records()
        if given["file"] and changes:
            text = _("Either change the tables here or give a file, and save between the two.")
            raise Refusal(problem("invalid", text, field="file"))
        if given["file"]:
            sent = document_of(given["file"].read(4 * MOST_BYTES + 1))
            read = RULE_PACKS.of_document(given["name"], sent)
            document, rows = read.basis["pack"], rows or list(read.rows)
        else:
            document = edited(self._start.basis["pack"], changes)
        try:
            read = RULE_PACKS.of_pack(given["name"], document, rows, values)
        except Refusal as refusal:
            raise Refusal(*map(without_options, refusal.problems)) from None
        is_same = read.basis["hash"] == self._start.basis.get("hash")
        basis = self._start.basis if is_same else read.basis
        return replace(read, basis=basis, note=" ".join(given["note"].split()))
