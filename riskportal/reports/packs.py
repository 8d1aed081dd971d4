"""A national rule's pack, as a reader sees it."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from engines.provisioning import Pack
from engines.provisioning.values import NUMBERS
from riskportal.analyses.provisions.packs.cells import grids_of
from riskportal.analyses.provisions.packs.columns import of_bureau
from riskportal.analyses.provisions.packs.layout import described
from riskportal.analyses.provisions.packs.words import STAGES, cited, said
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, Plain, ShownTable
from riskportal.intake import field_term


def basis_of(pack: Pack) -> ShownTable:
    """Its sources, what it leaves out and its readings, for a terminal."""
    about = described(pack)
    sources = [f"{e['title']}. {e['grade']}, {formats.date(e['date'])}." for e in about["sources"]]
    parts = {
        _("Sources"): sources,
        _("What the pack leaves out"): about["leaves_out"],
        _("Where the rule is silent"): about["readings"],
    }
    lines = [Line([part, str(each)]) for part, texts in parts.items() for each in texts]
    return ShownTable(f"{about['title']} ({pack.version})", _texts("", ""), lines)


def tables_of(pack: Pack) -> Iterator[ShownTable]:
    """Its own tables and constants, and then its steps and the columns that it reads."""
    for grid in grids_of(pack):
        columns = [
            Figure(str(at), heading, str if cell.kind in NUMBERS and at else formats.text)
            for at, (heading, cell) in enumerate(zip(grid.headings, grid.rows[0], strict=True))
        ]
        title = " · ".join(filter(None, [grid.title, grid.article]))
        yield ShownTable(title, columns, [Line([e.shown for e in row]) for row in grid.rows])
    yield ShownTable(_("Steps"), _texts(_("Step"), _("Cases"), _("Article")), list(_steps(pack)))
    headings = _texts(_("Read by the rule"), _("Column"), _("Without it"))
    yield ShownTable(_("Columns"), headings, list(_inputs(pack)))


def _texts(*labels: str) -> list[Figure]:
    return [Figure(str(at), label, formats.text) for at, label in enumerate(labels)]


def _steps(pack: Pack) -> Iterator[Line]:
    for stage, title in STAGES.items():
        if steps := [each for each in pack.steps.values() if each.stage == stage]:
            yield Line([Plain(title)], "heading-line")
        for each in steps:
            cases = ". ".join(str(said(case.label)) for case in each.cases if case.label)
            yield Line([str(said(each.label)), Plain(cases), cited(pack, each.cite)])


def _inputs(pack: Pack) -> Iterator[Line]:
    for each in pack.inputs.values():
        name = "product" if each.column == "loan_type" else of_bureau(each.column) or each.column
        column = field_term(name).words
        without = (
            _("The run is refused.") if each.required else said(each.absent) if each.absent else ""
        )
        yield Line([str(said(each.label)), str(column), Plain(without)])
