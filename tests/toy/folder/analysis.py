"""The analysis `toy`: each product's balance times a haircut from a versioned table."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.currencies import in_one_currency
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.layout import Figure, TableLayout
from riskportal.analyses.core.month_end import Asked, Dates, KeyFigure, MonthEndPart
from riskportal.analyses.core.parameters import Choice
from riskportal.analyses.core.result import Findings
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import POSITIONS, Field, TableKind
from riskportal.intake.cleaning.quantities import Rate

PRODUCT = POSITIONS.field("product")


def _faults(table: Definition) -> Iterator[Problem]:
    for place, row in enumerate(table.rows):
        if row["haircut"] == 1:
            yield table.fault(_("A haircut cannot take everything."), "haircut", place)


HAIRCUTS = DefinitionKind(
    table=TableKind(
        "haircut_table",
        (
            Field("line", _("Product"), PRODUCT.cleaning, required=True),
            Field("haircut", _("Haircut"), Rate(), required=True),
        ),
    ),
    title=_("Haircut table"),
    plural=_("Haircut tables"),
    description=_("A haircut for each product."),
    guide=_("A product with no row has no haircut."),
    check=_faults,
    example={
        **{"name": "Example", "note": "", "values": {}},
        "rows": [{"line": "Consumo", "haircut": 0.1}],
    },
    example_label=_("Start from an example"),
)
TABLE = DefinitionName("haircut_table", HAIRCUTS.title, "", kind=HAIRCUTS, needed=True)
METHOD = Choice(
    "method",
    _("Method"),
    "",
    default="plain",
    choices={"plain": _("As in the table"), "doubled": _("Doubled")},
)
CUT = Figure("cut", _("Balance cut"))


def compute(case: Case) -> Findings:
    frame = case.frames["positions"]
    if PRODUCT.name not in frame:
        text = _("This analysis needs the column %(name)s.")
        raise Refusal(problem("missing_column", text, field=PRODUCT.name, name=PRODUCT))
    currency, exposure, notes = in_one_currency(frame, case.parameters)
    haircuts = {row["line"]: row["haircut"] for row in case.needed(TABLE).rows}
    factor = 2 if case.parameters[METHOD] == "doubled" else 1
    cut = factor * exposure * frame["product"].astype("str").map(haircuts).fillna(0)
    by_product = cut.groupby(frame["product"].astype("str")).sum()
    return Findings(
        currency=currency,
        parameters=dict(case.parameters),
        summary={"cut": float(cut.sum())},
        tables={"products": [{"product": k, "cut": v} for k, v in by_product.items()]},
        warnings=tuple(notes),
        workings=frame[["row"]].assign(cut=cut),
    )


TOY = Analysis(
    name="toy",
    title=_("Haircuts"),
    description=_("What a table of haircuts takes off the book."),
    inputs=(Positions(),),
    parameters=(TABLE, METHOD, *FILE_PARAMETERS),
    check=compute,
    compute=compute,
    figures=(CUT,),
    headline=("cut",),
    lead="cut",
    tables=(
        TableLayout(
            "products", _("Cut by product"), (Figure("product", _("Product"), formats.text), CUT)
        ),
    ),
    charts=lambda result: [],
    workings={"row": _("Row of the uploaded file"), "cut": CUT.label},
    month_end=MonthEndPart(
        place=25,
        dates=Dates.COMPARED,
        asks=(Asked(TABLE), Asked(METHOD)),
        key_figures=(KeyFigure(CUT, 55),),
        tables=("products",),
    ),
)
