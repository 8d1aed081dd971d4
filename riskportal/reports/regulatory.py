"""The tables of a capital result that are modelled on Pillar 3's OV1, CR4, CR5 and CR6."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_lowercase

from django.utils.translation import gettext as _

from riskportal.analyses.capital import CAPITAL, REGULATORY_TABLES
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, Plain, ShownTable
from riskportal.reports.presenting import as_shown

LAYOUTS = {each.key: each for each in (*CAPITAL.tables, *REGULATORY_TABLES)}
OF_CREDIT_RISK = ("standardised", "foundation", "slotting", "advanced")
LABELS = Figure("label", "", formats.text)  # the first column of every form
OTHER_RISKS = ("market", "operational", "other")
CR6_COLUMNS = (
    *("on_balance", "off_balance", "average_ccf", "ead", "average_pd", "obligors"),
    *("average_lgd", "average_maturity", "rwa", "density", "expected_loss", "provisions"),
)


def forms_of(result: Result) -> list[ShownTable]:
    """OV1, CR4, CR5, CR6 and any slotted loans. Only a result of capital has them."""
    if result.model != CAPITAL.name or "ov1" not in result.tables:
        return []
    result = as_shown(result)
    forms = [_ov1(result), _cr4(result), _cr5(result), _cr6(result)]
    return [*forms, _slotting(result)] if result.tables["slotting"] else forms


def capital_forms(result: Result) -> list[ShownTable]:
    """The capital ratios and the own funds behind them, if the run has any."""
    forms = []
    for key in "capital_ratios", "own_funds":
        layout, rows = LAYOUTS[key], result.tables.get(key, [])
        name, *others = layout.columns
        figures = [each for each in others if any(row[each.key] is not None for row in rows)]
        lines = _lines(rows, name, [each.key for each in figures])
        forms.append(_form(key, "", figures, lines, str(layout.title)))
    return [form for form in forms if form.lines]


def _figures(table: str) -> dict[str, Figure]:
    return {each.key: each for each in LAYOUTS[table].columns}


def _columns(table: str, keys: Sequence[str], letters: str = ascii_lowercase) -> list[Figure]:
    figures = _figures(table)
    return [replace(figures[key], letter=each) for key, each in zip(keys, letters, strict=False)]


def _lines(rows: Sequence[Row], name: Figure, keys: Sequence[str]) -> list[Line]:
    lines = []
    for row in rows:
        level = row.get("level", "detail")
        values = [name.format(row[name.key]), *(row[key] for key in keys)]
        lines.append(Line(values, "totals" if level == "total" else level))
    return lines


def _form(
    key: str, note: str, columns: list[Figure], lines: list[Line], short_title: str = ""
) -> ShownTable:
    return ShownTable(
        str(LAYOUTS[key].title),
        [LABELS, *columns],
        lines,
        key=key,
        short_title=short_title or key.upper(),
        note=note if lines else _("This run has no exposure that belongs in this table."),
        is_form=True,
    )


def _ov1(result: Result) -> ShownTable:
    keys = ("rwa", "capital")
    unstated = [risk for risk in OTHER_RISKS if result.parameters[f"{risk}_rwa"] is None]
    rows = [r | dict.fromkeys(keys) if r["item"] in unstated else r for r in result.tables["ov1"]]
    lines = [
        line._replace(
            number=row["line"], level="of-which" if row["item"] in OF_CREDIT_RISK else line.level
        )
        for row, line in zip(rows, _lines(rows, _figures("ov1")["item"], keys), strict=True)
    ]
    note = _(
        "Minimum capital is %(ratio)s of RWA. Credit risk is computed from the loans; the other "
        "risks are as the institution stated them, and blank where it did not. Column b, the "
        "previous period, is left out."
    ) % {"ratio": formats.short_percent(result.parameters["minimum_ratio"])}
    if result.summary.get("output_floor"):
        note += " " + _("The output floor is %(share)s of a standardised total of %(total)s.") % {
            "share": formats.short_percent(result.summary["output_floor"]),
            "total": formats.whole(round(result.summary["standardised_rwa"])),
        }
    return _form("ov1", note, _columns("ov1", keys, "ac"), lines)


def _cr4(result: Result) -> ShownTable:
    keys = ("on_balance", "off_balance", "on_balance_after", "off_balance_after", "rwa", "density")
    before, after = _("Before conversion and mitigation"), _("After conversion and mitigation")
    on, off, columns = _("On balance sheet"), _("Off balance sheet"), _columns("cr4", keys)
    for at, (group, label) in enumerate([(before, on), (before, off), (after, on), (after, off)]):
        columns[at] = replace(columns[at], group=group, label=label)
    lines = _lines(result.tables["cr4"], _figures("cr4")["exposure_class"], keys)
    note = _("Exposures are net of specific provisions. Density is e / (c + d).")
    return _form("cr4", note, columns, lines)


def _cr5(result: Result) -> ShownTable:
    details = [row for row in result.tables["cr5"] if row["level"] == "detail"]
    total_at = _sums(details)
    weights = sorted(total_at)

    def across(sums: Mapping[float, float]) -> list[float | None]:
        return [*map(sums.get, weights), sum(sums.values())]

    name = _figures("cr5")["exposure_class"]
    lines = [
        Line([name.format(code), *across(_sums([r for r in details if r[name.key] == code]))])
        for code in dict.fromkeys(row[name.key] for row in details)
    ]
    lines += [Line([_("Total"), *across(total_at)], "totals")] if lines else []
    labels = map(formats.short_percent, weights)
    columns = [Figure(label, label, group=_("Risk weight")) for label in labels]
    columns.append(Figure("total", _("Total")))
    note = _("Exposure after conversion and mitigation. Only the weights in use have a column.")
    return _form("cr5", note, columns, lines)


def _sums(rows: Sequence[Row]) -> dict[float, float]:
    sums: dict[float, float] = defaultdict(float)
    for row in rows:
        sums[round(row["risk_weight"], 10)] += row["ead"]
    return dict(sums)


def _cr6(result: Result) -> ShownTable:
    figures, lines = _figures("cr6"), []
    keys = ("treatment", "asset_class")
    for block, rows in groupby(result.tables["cr6"], lambda row: [row[key] for key in keys]):
        own = _lines(list(rows), figures["pd_band"], CR6_COLUMNS)
        if "total" not in block:
            names = [figures[key].format(code) for key, code in zip(keys, block, strict=True)]
            lines.append(Line([Plain(" · ".join(names))], "heading-line"))
        words = {"subtotal": _("Subtotal"), "totals": _("Total")}
        lines += [
            Line([words.get(line.level, line.values[0]), *line.values[1:]], line.level)
            for line in own
        ]
    note = _(
        "One block for each approach and class, by PD band. PD, LGD and maturity are weighted by "
        "EAD, and the conversion factor by the amount off balance sheet. Density is i / d."
    )
    return _form("cr6", note, _columns("cr6", CR6_COLUMNS), lines)


def _slotting(result: Result) -> ShownTable:
    name, *figures = LAYOUTS["slotting"].columns
    lines = _lines(result.tables["slotting"], name, [each.key for each in figures])
    note = _("Specialised lending that takes supervisory weights. It is in neither CR4 nor CR6.")
    return _form("slotting", note, figures, lines, _("Slotting"))
