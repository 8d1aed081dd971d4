"""What the board's report says of arrears: their trend, and the groups where they are highest."""

import datetime
import math
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.blocks import Block, Chapter, together, worst_first
from riskportal.analyses.core.findings import (
    Finding,
    Gravity,
    Results,
    Tone,
    finding,
    months_before,
    share,
)
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Row
from riskportal.analyses.hotspots.board import beside_rates
from riskportal.common import formats
from riskportal.common.wording import Phrase

LEAST_CHANGE = 0.003  # in PAR30, as a share of the balance
NOTABLE_CHANGE, SERIOUS_RISE = 0.15, 0.3  # as shares of the earlier PAR30
MOST_COLUMNS, MOST_GROUPS = 3, 10
YEAR = 12


def worst(row: Row) -> tuple[float, float]:
    return row["par30"] or 0, row["over30"]


def _earlier(results: Results) -> dict[datetime.date, float]:
    """PAR30 in each of the last 12 months. The key figures' own dates take their values."""
    history = results.others.get("transitions")
    rows = (months_before(history.tables["months"], back) for back in range(1, YEAR + 1) if history)
    found = {datetime.date.fromisoformat(row["date"]): row["par30"] for row in rows if row}
    compared = filter(None, (results.last_month, results.last_year))
    found |= {each.as_of: each.summary["par30"] for each in compared if each.as_of}
    return {day: value for day, value in sorted(found.items()) if value is not None}


def _is_change(higher: float, lower: float, loans: int) -> bool:
    """Whether a gap is material, and over twice the sampling error of two such shares."""
    mean = (higher + lower) / 2
    chance = 2 * math.sqrt(2 * mean * (1 - mean) / max(loans, 1))
    return higher - lower > max(LEAST_CHANGE, NOTABLE_CHANGE * lower, chance)


def findings(results: Results) -> Iterator[Finding]:
    summary, earlier = results.now.summary, _earlier(results)
    if (now := summary["par30"]) is None:
        return
    late = results.money(summary["over30"])
    say = partial(finding, topic="arrears", kind="level", now=share(now), late=late)
    plain = partial(say, gravity=Gravity.MINOR, at_stake=summary["over30"])
    if not earlier:
        text = _("%(now)s of the balance is over 30 days late (PAR30): %(late)s.")
        yield plain("arrears", text, tone=Tone.NEUTRAL)
        return
    first, lowest = next(iter(earlier)), min(earlier, key=earlier.__getitem__)
    if now <= (1 + NOTABLE_CHANGE) * statistics.median(earlier.values()):
        lowest = first  # a return to the usual level after a dip is no rise
    if _is_change(now, then := earlier[lowest], summary["loans"]):
        more = (now - then) * summary["exposure_known"]
        peak = max((day for day in earlier if day >= lowest), key=earlier.__getitem__)
        text = _(
            "Arrears have risen: the share of the balance over 30 days late (PAR30) went from "
            "%(then)s in %(month)s to %(now)s."
        )
        if earlier[peak] - now > LEAST_CHANGE:
            text = _(
                "The share of the balance over 30 days late (PAR30) rose from %(then)s in "
                "%(month)s to %(peak)s in %(peak_month)s. It has eased, but is still %(now)s."
            )
        month: Any = partial(formats.month, lowest)
        if len(earlier) >= YEAR and then == min(earlier.values()):
            month = Phrase(_("%(month)s (its lowest in 12 months)"), {"month": month})
        yield say(
            "arrears_rising",
            text,
            ending=_("That is %(more)s more in arrears."),
            stake_is=_("Rise in arrears"),
            peak=share(earlier[peak]),
            peak_month=partial(formats.month, peak),
            gravity=Gravity.SERIOUS if now > then * (1 + SERIOUS_RISE) else Gravity.NOTABLE,
            at_stake=more,
            then=share(then),
            month=month,
            more=results.money(more),
        )
        return
    is_falling = _is_change(earlier[first], now, summary["loans"])
    yield plain(
        "arrears_falling" if is_falling else "arrears",
        _(
            "%(now)s of the balance is over 30 days late (PAR30), against %(then)s in %(month)s. "
            "That is %(late)s."
        ),
        tone=Tone.GOOD if is_falling else Tone.NEUTRAL,
        then=share(earlier[first]),
        month=partial(formats.month, first),
    )


def blocks(results: Results) -> Iterator[Block]:
    late = gettext("The share of the balance over 30 and 90 days late.")
    yield Block(chapter=Chapter.FIGURES, place=5, title="", terms=[("PAR30, PAR90", late)])
    if results.figures.get("coverage30") is not None:
        covered = gettext("Provisions booked over the balance that is over 30 days late.")
        terms = [
            (gettext("Provisions booked"), gettext("What the accounts have set aside.")),
            (gettext("Coverage of PAR30"), covered),
        ]
        yield Block(chapter=Chapter.FIGURES, place=13, title="", terms=terms)
    groups: dict[str, list[Row]] = {}
    for row in results.now.tables.get("groups", []):
        groups.setdefault(row["column"], []).append(row)
    usual = results.now.summary["par30"] or 0

    def largest_excess(column: str) -> float:
        return float(max(r["over30"] - usual * r["exposure_known"] for r in groups[column]))

    columns = sorted((c for c in groups if len(groups[c]) > 1), key=largest_excess, reverse=True)
    for at, column in enumerate(columns[:MOST_COLUMNS]):
        others = [column_title(c) for c in columns[MOST_COLUMNS:] if at == MOST_COLUMNS - 1]
        note = gettext("The annex also has: %(names)s.") % {"names": formats.listing(others)}
        notes = [beside_rates(results.others.get("hotspots"), column), note if others else ""]
        yield _by_group(results, column, groups[column], 30 + at, " ".join(filter(None, notes)))


def _by_group(results: Results, column: str, rows: list[Row], place: int, note: str) -> Block:
    last_month = results.last_month.tables.get("groups", []) if results.last_month else []
    before = {row["value"]: row for row in last_month if row["column"] == column}

    def as_one(alike: list[Row]) -> Row:
        then = [before[row["value"]] for row in alike if row["value"] in before]
        add = partial(together, summed=("exposure", "over30"), averaged={"par30": "exposure_known"})
        now, earlier = add(alike), add(then)["par30"]
        is_known = None not in (now["par30"], earlier)
        return now | {"change": now["par30"] - earlier if is_known else None}

    blank = gettext("(blank)")
    named = [row | as_one([row]) | {"name": row["value"].replace(BLANK, blank)} for row in rows]
    columns = (
        Figure("name", column_title(column), formats.text),
        Figure("exposure", _("Balance")),
        Figure("over30", _("Over 30 days")),
        Figure("par30", _("PAR30"), formats.percent),
        *[Figure("change", _("In the month"), partial(formats.points, decimals=1))] * bool(before),
    )
    return Block(
        chapter=Chapter.WHERE,
        place=place,
        title=gettext("Highest arrears: %(column)s") % {"column": column_title(column)},
        table=worst_first(columns, named, badness=worst, most=MOST_GROUPS, as_one=as_one),
        note=note,
        is_half=True,
    )
