"""The figures, tables and chart of the backtest of IFRS 9 losses."""

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import LOANS
from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout, Words, Workings
from riskportal.analyses.core.result import Result
from riskportal.common import formats


def _stage(number: int | None) -> str:
    return formats.UNKNOWN if number is None else gettext("Stage %(number)s") % {"number": number}


_VERDICTS = {
    "above": _("Losses above expected"),
    "within": _("Within chance"),
    "below": _("Losses below expected"),
}
STAGE = Figure("stage", _("Stage"), Words(_stage))
_EXPOSURE = Figure("exposure", _("Exposure"))
_ECL = Figure("ecl", _("Allowance then"))
_EXPECTED = Figure(
    "expected", _("Losses expected"), help=_("Of twelve months, and of loans already in default.")
)
_LOSS = Figure("loss", _("Losses that followed"), help=_("Discounted to the date tested."))
_TO_COME = Figure("to_come", _("Recoveries still expected"))
_DEFAULTS = Figure("defaults", _("Defaults"), formats.whole)
_COMPARED = (
    *(_ECL, _EXPECTED, _LOSS),
    Figure("chance_low", _("By chance, from")),
    Figure("chance_high", _("By chance, up to")),
    Figure("verdict", _("Verdict"), Labels(_VERDICTS)),
)
FIGURES = (
    Figure("start", _("Date tested"), formats.date),
    *(LOANS, _EXPOSURE, _DEFAULTS, *_COMPARED, _TO_COME),
    Figure("loss_ratio", _("Losses as a share of those expected"), formats.percent),
)
TABLES = (
    TableLayout("stages", _("By stage"), (STAGE, _DEFAULTS, *_COMPARED), totals=True),
    TableLayout(
        "products",
        _("By product"),
        (Figure("product", _("Product"), formats.text), _DEFAULTS, *_COMPARED),
        totals=True,
    ),
)
WORKINGS: Workings = {
    "id": _("Identifier"),
    **{each.key: each for each in (STAGE, _EXPOSURE, _ECL, _EXPECTED, _DEFAULTS, _LOSS, _TO_COME)},
}


def charts(result: Result) -> list[Chart]:
    rows = result.tables["stages"]
    chart = Chart(
        kind="bars",
        title=gettext("By stage"),
        x=[_stage(row["stage"]) for row in rows],
        series={str(each.label): [row[each.key] for row in rows] for each in (_EXPECTED, _LOSS)},
        y_label=result.currency or gettext("Amount"),
        y_unit="number",
    )
    return [chart] if rows else []
