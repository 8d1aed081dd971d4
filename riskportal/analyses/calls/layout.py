"""How the call list is shown."""

from dataclasses import replace

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import LOANS
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.layout import Figure, TableLayout, Words, Workings
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats


def about(result: Result) -> Row:
    """Each column's groups, in alphabetical order, for the page's downloads."""
    columns = []
    for name in result.parameters["by"] or ():
        values = sorted(row["value"] for row in result.tables["groups"] if row["column"] == name)
        groups = [(each, gettext("(blank)") if each == BLANK else each) for each in values]
        columns.append({"name": name, "title": column_title(name), "groups": groups})
    return {"columns": columns}


RANK = Figure("rank", _("Priority"), formats.whole)
CLIENT = Figure("client", _("Client"), formats.text)
BALANCE = Figure("exposure", _("Balance"))
DAYS = Figure("days_past_due", _("Days past due"), formats.whole)
CATEGORY = Figure("category", _("Category at the cut-off"), formats.text)
CROSSES_ON = Figure("crosses_on", _("Changes category on"), formats.date)
NEXT_CATEGORY = Figure("next_category", _("Next category"), formats.text)
CATEGORY_IF_UNPAID = Figure("category_if_unpaid", _("Category if they do not pay"), formats.text)
CATEGORY_IF_PAID = Figure("category_if_paid", _("Category if they pay"), formats.text)
REQUIRED = Figure("required", _("Provision at the cut-off"))
IF_UNPAID = Figure("if_unpaid", _("Provision if they do not pay"))
IF_PAID = Figure("if_paid", _("Provision if they pay"))
SAVED = Figure(
    "saved",
    _("Provision saved"),
    help=_("At the month's end: the provision if they pay nothing, less that if they catch up."),
)
CLIENTS = Figure("clients", _("Late clients"), formats.whole)
CROSSING = Figure(
    "crossing",
    _("Clients about to worsen"),
    formats.whole,
    _("They fall into a worse category by the month's end, unless they pay."),
)
PROVISIONS = (REQUIRED, IF_UNPAID, IF_PAID)

FIGURES = (
    Figure("month_end", _("Pay by"), formats.date),
    *(CLIENTS, CROSSING, LOANS, replace(BALANCE, label=_("Balance of the late clients"))),
    *(*PROVISIONS, SAVED),
)
OF_A_CLIENT = (CLIENT, SAVED, DAYS, CATEGORY, CROSSES_ON, NEXT_CATEGORY, LOANS, BALANCE)
TABLES = (
    TableLayout(
        "groups",
        _("By who calls"),
        (
            Figure("column", _("Grouped by"), Words(column_title)),
            Figure("value", _("Group"), formats.text),
            *(SAVED, CLIENTS, CROSSING, BALANCE, *PROVISIONS),
        ),
    ),
    TableLayout("clients", _("The first clients to call"), OF_A_CLIENT),
)
_OF_A_LOAN = (RANK, CLIENT, DAYS, CATEGORY, CATEGORY_IF_UNPAID, CATEGORY_IF_PAID, NEXT_CATEGORY)
WORKINGS: Workings = {
    **BALANCE_WORKINGS,
    **{each.key: each for each in (*_OF_A_LOAN, CROSSES_ON, *PROVISIONS, SAVED)},
    "product": _("Product"),
    "group": _("List"),
}
