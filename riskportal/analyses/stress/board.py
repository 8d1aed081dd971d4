"""What the board's report says of the stress scenarios."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.options import FROM_MARKET
from riskportal.analyses.capital.board import lowest_allowed
from riskportal.analyses.core.blocks import Block, Chapter, with_total, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.wording import Phrase, quoted, shown

NEAR_FACTOR = 2  # a rise in every PD that an ordinary recession can bring
MOST_SCENARIOS = 4


def _worst(row: Row) -> tuple[float, float]:
    return -(row["total_ratio"] or 0), row["extra_loss"]


def _scenarios(results: Results) -> list[Row]:
    """The saved scenarios that change something, or else every PD doubled."""
    tables = results.now.tables
    effects = "extra_loss", "value_change"
    if own := [r for r in tables["scenarios"] if any(round(r.get(key) or 0) for key in effects)]:
        return own
    doubled = (row for row in tables["sensitivity"] if row["pd_factor"] == NEAR_FACTOR)
    return [row | {"scenario": _("Defaults double")} for row in doubled if row["extra_loss"]]


def _missing_provisions(results: Results) -> float:
    """Those that are required and not booked today, which the scenarios leave in own funds."""
    summary, net = results.now.summary, results.figures.get("net_ratio")
    if net is None or not (ratio := summary["total_ratio"]):
        return 0.0
    return float(summary["own_funds"] * (1 - net / results.figures.get("total_ratio", ratio)))


def _net_ratio(results: Results, row: Row) -> float:
    """A scenario's ratio, or today's, net of the provisions that are missing today."""
    if not row["own_funds"]:
        return float(row["total_ratio"])
    return float(row["total_ratio"] * (1 - _missing_provisions(results) / row["own_funds"]))


def findings(results: Results) -> Iterator[Finding]:
    if not (rows := _scenarios(results)):
        return
    fallen = min(rows, key=lambda row: row.get("value_change") or 0)
    if round(fall := -(fallen.get("value_change") or 0)) > 0:
        yield finding(
            "stress_on_bonds",
            _("In the scenario “%(name)s” the bonds lose %(fall)s of their market value."),
            tone=Tone.NEUTRAL,
            gravity=Gravity.MINOR,
            at_stake=fall,
            topic="scenarios",
            name=shown(str(fallen["scenario"])),
            fall=results.money(fall),
        )
    worst, floor = max(rows, key=_worst), lowest_allowed(results)
    ratio, today = worst["total_ratio"], results.now.summary["total_ratio"]
    is_gross = round(_missing_provisions(results)) > 0
    decimals = 2 if is_gross or (ratio is not None and abs(ratio - floor) < 0.001) else 1
    say = partial(
        finding,
        topic="capital",
        kind="stress",
        name=lambda: shown(str(worst["scenario"])),
        loss=results.money(worst["extra_loss"]),
        today=share(today, decimals),
        ratio=share(ratio, decimals),
        floor=partial(formats.short_percent, floor),
    )
    if ratio is None and round(worst["extra_loss"]) <= 0:
        return
    if ratio is None:
        text = _("In the worst scenario, “%(name)s”, expected loss rises by %(loss)s.")
        yield say("stress", text, tone=Tone.NEUTRAL, gravity=Gravity.MINOR, topic="scenarios")
    elif (net := _net_ratio(results, worst)) < floor:
        short = (floor - net) * (worst.get("total_rwa") or worst["own_funds"] / ratio)
        text = _(
            "In the scenario “%(name)s” the capital ratio falls from %(today)s to %(ratio)s, "
            "under its limit of %(floor)s.%(others)s"
        )
        if is_gross:
            text = _(
                "In the scenario “%(name)s”, and net of the provisions missing today, the capital "
                "ratio falls to %(ratio)s, under its limit of %(floor)s.%(others)s"
            )
        others = [r["scenario"] for r in rows if r is not worst and _net_ratio(results, r) < floor]
        also = Phrase(_("It is also broken in %(names)s."), {"names": quoted(others)})
        yield say(
            "stress_breaks_net_capital" if is_gross else "stress_breaks_capital",
            text,
            ratio=share(net, decimals),
            others=[" ", also] if others else "",
            ending=_("It would take %(short)s more capital."),
            stake_is=_("Capital it would take"),
            gravity=Gravity.SERIOUS,
            at_stake=short,
            short=results.money(short),
        )
    else:
        text = _(
            "In the worst scenario, “%(name)s”, the capital ratio would be %(ratio)s, still over "
            "its limit of %(floor)s."
        )
        yield say("stress_withstood", text, tone=Tone.GOOD, gravity=Gravity.MINOR)


def blocks(results: Results) -> Iterator[Block]:
    summary, floor = results.now.summary, lowest_allowed(results)
    has_ratio = summary["total_ratio"] is not None
    is_gross = round(_missing_provisions(results)) > 0

    def judged(row: Row) -> Row:
        net = _net_ratio(results, row) if has_ratio else None
        return row | {
            "net": net,
            "line_level": "red" if net is not None and net < floor else "detail",
        }

    if not (rows := list(map(judged, _scenarios(results)))):
        return
    ratio_is = _("Capital ratio, as booked") if is_gross else _("Capital ratio")
    columns = (
        Figure("scenario", _("Scenario"), formats.text),
        Figure("expected_loss", _("Expected loss")),
        *[Figure("required", _("Provisions required"))] * ("required" in summary),
        *[Figure("market_value", _("Market value"))] * ("market_value" in rows[0]),
        *[Figure("total_ratio", ratio_is, formats.percent)] * has_ratio,
        *[Figure("net", _("Net of the provisions missing today"), formats.percent)] * is_gross,
    )
    table = worst_first(columns, rows, badness=_worst, most=MOST_SCENARIOS)
    note = gettext("The capital ratio may not fall under %(floor)s.")
    notes = [note % {"floor": formats.short_percent(floor)}] * has_ratio
    if FROM_MARKET.holds(results.now.parameters):
        notes.append(
            gettext("It takes each issuer's first-year PD, so today's may not be the key figure.")
        )
    yield Block(
        chapter=Chapter.OUTLOOK,
        place=50,
        title=gettext("If things go badly"),
        table=with_total(table, judged(summary), gettext("Today")),
        note=" ".join(notes),
        is_half=not is_gross,
    )
