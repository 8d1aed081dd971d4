"""What the board's report says of the months' history and of the backtest."""

from collections.abc import Iterator

from django.utils.translation import gettext, gettext_lazy as _, ngettext_lazy

from riskportal.analyses.arrears.analysis import PAR30, PAR90
from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import (
    Finding,
    Gravity,
    Results,
    Tone,
    finding,
    months_before,
    share,
)
from riskportal.analyses.core.layout import Chart
from riskportal.analyses.estimating import write_offs
from riskportal.analyses.estimating.following import YEAR
from riskportal.common.wording import Phrase

MATERIAL, MATERIAL_EXITS = 0.001, 0.005  # of the balance
NOTABLE_RISE, SERIOUS_RISE = 0.1, 0.25


def history_findings(results: Results) -> Iterator[Finding]:
    summary, months = results.now.summary, results.now.tables["months"]
    if summary.get("net_write_offs") is not None:
        yield _on_write_offs(results)
    year = [row for back in range(YEAR) if (row := months_before(months, back))]
    left, written_off = (
        sum(row.get(key) or 0 for row in year) for key in ("left_late", "written_off")
    )
    # Some late loans are simply paid off.
    if left > max(MATERIAL_EXITS * year[0]["exposure"], written_off / 2):
        yield finding(
            "left_late",
            _(
                "Late loans of %(amount)s left the book with no reason given. If they were "
                "written off or sold, the losses here are too low."
            ),
            at_stake=left,
            stake_is=_("Left with no reason"),
            topic="arrears",
            kind="left_late",
            amount=results.money(left),
        )


def _on_write_offs(results: Results) -> Finding:
    summary, months = results.now.summary, results.now.tables["months"]
    net, tone, gravity = summary["net_write_offs"], Tone.NEUTRAL, Gravity.MINOR
    text = ngettext_lazy(
        "Net write-offs of the last month were %(amount)s.",
        "Net write-offs of the last %(count)s months were %(amount)s.",
        "count",
    )
    before, change, ending = months_before(months, YEAR) or {}, 0.0, None
    if summary["write_off_months"] == YEAR and (then := before.get("net_write_offs")) is not None:
        is_material = abs(net - then) > MATERIAL * summary["mean_exposure"]
        change = net / then - 1 if then > 0 else 0.0
        # A book that grows writes off more, and is no worse for it.
        is_worse = summary["write_off_ratio"] > (before["write_off_ratio"] or 0)
        text = _("Net write-offs of the last 12 months were %(amount)s, against %(then)s before.")
        if change >= NOTABLE_RISE:
            text = _(
                "Loans given up as lost in the last 12 months (net write-offs) were %(change)s "
                "more than in the year before."
            )
            ending = _("Net write-offs came to %(amount)s.")
        elif change <= -NOTABLE_RISE:
            text = _(
                "Net write-offs of the last 12 months were %(amount)s, %(change)s less than in "
                "the year before."
            )
            tone = Tone.NEUTRAL if is_worse else Tone.GOOD
        if is_material and is_worse and (change >= NOTABLE_RISE or then <= 0):
            tone, gravity = Tone.BAD, Gravity.SERIOUS if change >= SERIOUS_RISE else Gravity.NOTABLE
    said = {"count": summary["write_off_months"], "amount": results.money(net)}
    added_back = summary["gross_write_offs"] and summary["par30_with_write_offs"]
    return finding(
        "write_offs",
        _("%(said)s With write-offs added back, PAR30 would be %(par30)s.")
        if added_back
        else "%(said)s",
        tone=tone,
        gravity=gravity,
        at_stake=net,
        stake_is=_("Written off, net"),
        ending=ending,
        amount=results.money(net),
        topic="arrears" if tone is Tone.BAD else "write_offs",
        kind="write_offs",
        said=Phrase(
            text,
            said
            | {"then": results.money(before.get("net_write_offs") or 0)}
            | {"change": share(abs(change), 0)},
        ),
        par30=share(summary["par30_with_write_offs"]),
    )


def history_blocks(results: Results) -> Iterator[Block]:
    summary, months = results.now.summary, results.now.tables["months"]
    known = (each for each in write_offs.FIGURES if summary.get(each.key) is not None)
    yield Block(
        chapter=Chapter.FIGURES,
        place=10,
        title="",
        terms=[(str(each.label), str(each.help)) for each in known],
        note=" ".join(_definitions(results)),
    )
    drawn = [PAR30, PAR90, *[write_offs.WITH_WRITE_OFFS] * bool(summary.get("gross_write_offs"))]
    series = {str(each.label): [row.get(each.key) for row in months] for each in drawn}
    if len(months) > 2 and months[-1]["par30"] is not None:
        title = gettext("Arrears, month by month")
        chart = Chart(
            kind="lines",
            title=title,
            x=[row["date"] for row in months],
            series={name: line for name, line in series.items() if line[-1] is not None},
            y_label="",
        )
        is_converted = any(each.code == "constant_rates" for each in results.now.warnings)
        notes = [gettext("Every month is at this cut-off's exchange rates.")] * is_converted
        added = chart.series.get(str(write_offs.WITH_WRITE_OFFS.label))
        if added and added[0] is None:
            notes.insert(
                0, gettext("The line with write-offs starts later: it needs their history.")
            )
        note = " ".join(notes)
        yield Block(
            chapter=Chapter.WHERE, place=20, title=title, chart=chart, note=note, is_half=True
        )


def _definitions(results: Results) -> Iterator[str]:
    summary = results.now.summary
    if "net_write_offs" not in summary:  # release 0.1.0 did not look for them
        return
    if summary["net_write_offs"] is None:
        yield gettext(
            "The files do not record write-offs, so net write-offs and the cost of risk are "
            "unknown."
        )
        return
    if summary["recoveries"] is None:
        yield gettext("The files record no recoveries, so none was taken off.")
    if summary["provision_expense"] is None:
        yield gettext("The cost of risk needs the provisions booked in each month's file.")
    elif (own := results.others.get("arrears")) and own.parameters.get("booked") is not None:
        yield gettext("The cost of risk uses the files' provisions, and not the total stated.")


def backtest_findings(results: Results) -> Iterator[Finding]:
    summary, grades = results.now.summary, results.now.tables["grades"]
    # Among many grades, one fails by chance.
    level = results.now.parameters["significance"] / len(grades)
    failing = sum(row["jeffreys_p_value"] < level for row in grades)
    tone, gravity = Tone.GOOD, Gravity.MINOR
    text = _(
        "The default model passed its yearly test: it predicted that %(predicted)s of loans "
        "would default, and %(observed)s did."
    )
    if summary["verdict"] == "too_low":
        tone, gravity = Tone.BAD, Gravity.SERIOUS
        text = _(
            "The default model failed its yearly test: it predicted that %(predicted)s of loans "
            "would default, and %(observed)s did. Expected loss may be too low."
        )
    elif failing:
        tone, gravity = Tone.BAD, Gravity.NOTABLE
        text = _(
            "The default model passed its yearly test for the whole book, but predicted too few "
            "defaults in %(failing)s of its %(grades)s grades."
        )
    elif any(each.code == "in_sample" for each in results.now.warnings):
        tone = Tone.NEUTRAL
        text = _(
            "The default model has had no fair test yet. It predicted that %(predicted)s of loans "
            "would default, and %(observed)s did, but it was estimated on some of those months."
        )
    yield finding(
        "backtest",
        text,
        tone=tone,
        gravity=gravity,
        topic="models",
        kind="defaults",
        predicted=share(summary["pd"]),
        observed=share(summary["default_rate"]),
        failing=failing,
        grades=len(grades),
    )
