"""The calculator's figures, tables and curves in the reader's language. No database."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.capital import indifference
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.capital.explorer import PARAMETERS, Exploration
from riskportal.analyses.core.layout import Chart, Figure
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.tables import Line, ShownTable
from riskportal.reports.presenting import Shown

DECLARED = {each.name: each for each in PARAMETERS}
MEASURES = {"k": _("Capital K"), "var": "VaR", "expected_loss": _("Expected loss")}
_factor = partial(formats.number, decimals=4)
STEPS = (
    Figure("correlation", _("Asset correlation R"), formats.fine_percent),
    Figure(
        "stressed_pd", _("Stressed PD"), formats.fine_percent, "N((G(PD) + √R × G(q)) / √(1 − R))"
    ),
    Figure("var", "VaR", formats.fine_percent, _("Stressed PD × LGD")),
    Figure("expected_loss", _("Expected loss"), formats.fine_percent, "PD × LGD"),
    Figure("unexpected_loss", _("Unexpected loss"), formats.fine_percent, _("VaR − expected loss")),
    Figure("b", "b", _factor, with_decimal_mark(_("(0.11852 − 0.05478 × ln PD)²"))),
    Figure(
        "maturity_factor",
        _("Maturity adjustment"),
        _factor,
        with_decimal_mark(_("(1 + (M − 2.5) × b) / (1 − 1.5 × b); 1 for retail")),
    ),
    Figure("k", _("Capital K"), formats.fine_percent, _("Unexpected loss × maturity adjustment")),
    Figure("risk_weight", _("Risk weight"), formats.percent, with_decimal_mark(_("12.5 × K"))),
    Figure("rwa", _("RWA"), help=_("Risk weight × exposure")),
    Figure("capital", _("Capital"), help=_("K × exposure")),
)


@dataclass(frozen=True)
class ExplorationView:
    exploration: Exploration
    measure: str = "k"  # what the sensitivity curves show

    @property
    def parameters(self) -> list[Shown]:
        values = self.exploration.parameters
        return [
            Shown(name, str(each.label), each.show(values[name]))
            for name, each in DECLARED.items()
            if values[name] is not None
        ]

    @property
    def steps(self) -> list[Shown]:
        summary = self.exploration.summary
        return [
            Shown(each.key, str(each.label), each.format(summary[each.key]), str(each.help))
            for each in STEPS
            if summary[each.key] is not None
        ]

    @property
    def loan_charts(self) -> list[Chart]:
        tables, loan = self.exploration.tables, self.exploration.parameters
        here = gettext("This loan")
        series = {
            str(label): [row[key] for row in tables["curve"]] for key, label in MEASURES.items()
        }
        title = gettext("Losses and capital as the PD rises")
        return [
            self._over_pd(title, series, [(here, loan["pd"], self.exploration.summary["k"])]),
            indifference.chart(
                str(indifference.SECTION.title),
                tables["indifference"],
                [(here, loan["pd"], loan["lgd"])],
            ),
        ]

    @property
    def sensitivity_charts(self) -> list[Chart]:
        charts = []
        for name, rows in groupby(self.exploration.tables["sensitivity"], itemgetter("varied")):
            # Expected loss is PD × LGD: under any other input its curves would coincide.
            if (self.measure, name) == ("var", "maturity") or (
                self.measure == "expected_loss" and name != "lgd"
            ):
                continue
            series = {
                DECLARED[name].show(value): [row[self.measure] for row in curve]
                for value, curve in groupby(rows, itemgetter("value"))
            }
            charts.append(
                self._over_pd(f"{MEASURES[self.measure]} · {DECLARED[name].label}", series)
            )
        return charts

    def _over_pd(
        self,
        title: str,
        series: dict[str, list[float]],
        points: Sequence[tuple[str, float, float]] = (),
    ) -> Chart:
        return Chart(
            kind="curves",
            title=title,
            x=[row["pd"] for row in self.exploration.tables["curve"]],
            series=series,
            x_label="PD",
            x_unit="share",
            y_label=gettext("Share of the exposure"),
            points=points,
        )

    @property
    def tables(self) -> list[ShownTable]:
        tables = self.exploration.tables
        level = formats.short_percent(self.exploration.parameters["confidence"])

        def stressed(row: Row) -> list[Figure]:
            label = f"R {formats.short_percent(row['correlation'])}"
            return [Figure("stressed_pd", label, formats.fine_percent)]

        def factors(row: Row) -> list[Figure]:
            label = f"M {formats.short(row['maturity'])}"
            return [Figure("b", "b", _factor), Figure("maturity_factor", label, formats.number)]

        title = gettext("Stressed PD at %(level)s") % {"level": level}
        return [
            _by_pd(title, tables["stressed_pd"], stressed),
            _by_pd(gettext("Maturity adjustment"), tables["maturity"], factors),
        ]


def _by_pd(title: str, rows: list[Row], columns_of: Callable[[Row], list[Figure]]) -> ShownTable:
    """A table with a line for each PD, and the columns that the rows of that PD give."""
    lines = {
        pd: {column: row[column.key] for row in group for column in columns_of(row)}
        for pd, group in groupby(rows, itemgetter("pd"))
    }
    columns = [Figure("pd", "PD", formats.short_percent), *next(iter(lines.values()))]
    return ShownTable(title, columns, [Line([pd, *each.values()]) for pd, each in lines.items()])
