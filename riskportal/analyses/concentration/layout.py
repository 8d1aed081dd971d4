"""How the result of `concentration` is shown."""

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import BALANCE, LOANS
from riskportal.analyses.concentration.dimensions import DIMENSIONS
from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout
from riskportal.analyses.core.result import Result
from riskportal.common import formats


def _index(value: float | None) -> str:
    return formats.number(value, 4)


SHARE = Figure("share", _("Share of the book"), formats.percent)
FUNDS_SHARE = Figure("funds_share", _("Share of own funds"), formats.percent)
HERFINDAHL = Figure(
    "herfindahl_index",
    _("Herfindahl index"),
    _index,
    _("The sum of the squared shares: near 0 for a diverse book, and 1 for a single name."),
)
FIGURES = (
    BALANCE,
    Figure("own_funds", _("Own funds")),
    Figure("clients", _("Clients"), formats.whole),
    Figure("largest_exposure", _("Largest client")),
    Figure("largest_share", _("Largest client, over the book"), formats.percent),
    Figure("largest_funds_share", _("Largest client, over own funds"), formats.percent),
    Figure("ten_exposure", _("Ten largest clients")),
    Figure("ten_share", _("Ten largest clients, over the book"), formats.percent),
    Figure("ten_funds_share", _("Ten largest clients, over own funds"), formats.percent),
    HERFINDAHL,
    Figure(
        "effective_clients",
        _("Equivalent number of equal clients"),
        formats.whole,
        _("One over the Herfindahl index."),
    ),
)
_TITLES = {
    "client": _("Largest clients"),
    "economic_group": _("Largest economic groups"),
    "sector": _("Largest sectors"),
    "currency": _("By currency"),
    "issuer": _("Largest issuers"),
}
TABLES = (
    TableLayout(
        "dimensions",
        _("Concentration at a glance"),
        (
            Figure(
                "dimension", _("Grouped by"), Labels({k: d.label for k, d in DIMENSIONS.items()})
            ),
            Figure("names", _("How many"), formats.whole),
            Figure("largest_share", _("Largest, over the book"), formats.percent),
            Figure("ten_share", _("Ten largest, over the book"), formats.percent),
            Figure("largest_funds_share", _("Largest, over own funds"), formats.percent),
            Figure("ten_funds_share", _("Ten largest, over own funds"), formats.percent),
            HERFINDAHL,
        ),
    ),
    *(
        TableLayout(
            f"by_{key}",
            _TITLES[key],
            (
                *(Figure("name", each.label, formats.text), LOANS, BALANCE, SHARE),
                Figure("cumulative_share", _("With all the larger ones"), formats.percent),
                FUNDS_SHARE,
            ),
        )
        for key, each in DIMENSIONS.items()
    ),
)


def charts(result: Result) -> list[Chart]:
    rows = result.tables.get("by_client", [])[:20]
    label = gettext("Share of the book")
    chart = Chart(
        kind="bars",
        title=gettext("Largest clients"),
        x=[str(row["rank"]) for row in rows],
        series={label: [row["share"] or 0 for row in rows]},
        y_label=label,
        x_label=gettext("Rank by balance"),
    )
    return [chart] if rows else []
