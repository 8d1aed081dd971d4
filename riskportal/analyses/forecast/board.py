"""What the board's report says of the coming months."""

import datetime
from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.layout import Figure
from riskportal.common import formats
from riskportal.common.tables import Line, Plain, ShownTable
from riskportal.common.wording import Phrase, quoted

LEAST_RISE, NOTABLE_RISE = 0.003, 0.15  # in PAR30: as a share of the balance, and of today's
MOST_NAMED = 3


def findings(results: Results) -> Iterator[Finding]:
    yield from _on_arrears(results)
    rows = results.now.tables.get("break_even", [])
    under = sorted((r for r in rows if (r.get("margin") or 0) < 0), key=lambda r: r["margin"])
    if under:
        text = _("The rate charged does not cover costs and expected losses in: %(names)s.")
        if under[0]["segment"] == BLANK:
            text = _("The rate charged does not cover costs and expected losses.")
        names = quoted(row["segment"] for row in under[:MOST_NAMED])
        if len(under) > MOST_NAMED:
            names = Phrase(_("%(names)s, among others"), {"names": names})
        yield finding("under_break_even", text, topic="outlook", kind="pricing", names=names)


def _on_arrears(results: Results) -> Iterator[Finding]:
    summary, limit = results.now.summary, results.limits.get("par30")
    now, then, charge = summary["par30"], summary["final_par30"], summary["charge"]
    if now is None or then is None:
        return
    text = _("PAR30 is forecast to go from %(now)s to %(then)s by %(month)s.")
    tone, gravity = Tone.NEUTRAL, Gravity.MINOR
    if limit is not None and now <= limit < then:
        text = _(
            "PAR30 is forecast to go from %(now)s to %(then)s by %(month)s, over its limit of "
            "%(limit)s."
        )
        tone, gravity = Tone.BAD, Gravity.SERIOUS
    elif then - now > max(LEAST_RISE, NOTABLE_RISE * now):
        tone, gravity = Tone.BAD, Gravity.NOTABLE
    month = partial(formats.month, datetime.date.fromisoformat(summary["final_date"]))
    cost = _("%(said)s Write-offs until then would be %(cost)s.")
    if is_provided := charge is not None and charge > 0:
        cost = _("%(said)s Provisions would cost %(cost)s until then.")
    amount = charge if is_provided else summary["write_offs"]
    values = {"now": share(now), "then": share(then), "month": month, "limit": share(limit)}
    said = Phrase(text, values)
    if any(each.code == "record_poor" for each in results.now.warnings):
        doubt = _("%(said)s That is rough: six months ago the method would have forecast too much.")
        if (summary.get("par30_error") or 0) < 0:
            doubt = _(
                "%(said)s It may be higher: six months ago the method would have forecast too "
                "little."
            )
        said = Phrase(doubt, {"said": said})
    yield finding(
        "forecast",
        cost,
        tone=tone,
        gravity=gravity,
        at_stake=amount,
        stake_is=_("Forecast cost"),
        topic="outlook",
        said=said,
        cost=results.money(amount),
    )


def blocks(results: Results) -> Iterator[Block]:
    summary, months = results.now.summary, results.now.tables["forecast"]
    ends = sorted({(len(months) + 1) // 2, len(months)})
    columns = (
        Figure("label", "", formats.text),
        Figure("today", _("Today")),
        *(Figure(str(end), formats.short_month(months[end - 1]["date"])) for end in ends),
    )

    def level(label: str, key: str, format: formats.Format = formats.amount) -> Line:
        return Line([label, summary[key], *(months[e - 1].get(key) for e in ends)], format=format)

    def flow(label: str, key: str) -> Line:
        return Line([label, Plain(), *(sum(row[key] for row in months[:e]) for e in ends)])

    has_rule = summary["required"] is not None
    lines = [
        level(gettext("Portfolio balance"), "exposure"),
        level(gettext("PAR30"), "par30", formats.percent),
        *([level(gettext("Provisions required"), "required")] if has_rule else []),
        flow(gettext("Write-offs until then"), "write_offs"),
        *([flow(gettext("Provision expense until then"), "charge")] if has_rule else []),
    ]
    note = gettext("If loans behave as they have, and %(amount)s are lent each month.")
    notes = [note % {"amount": results.money(summary["monthly_disbursements"])()}]
    if has_rule and summary["write_offs"] and months[-1]["required"] < summary["required"]:
        notes.append(
            gettext(
                "Write-offs use up provisions, so those required can fall while losses go on. "
                "The cost is in the last row."
            )
        )
    yield Block(
        chapter=Chapter.OUTLOOK,
        place=40,
        title=gettext("Forecast"),
        table=ShownTable("", columns, lines),
        note=" ".join(notes),
        is_half=True,
    )
