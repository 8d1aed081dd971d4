"""What the board's report says of the hotspots."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.breakdown import BALANCE
from riskportal.analyses.core.blocks import Block, Chapter, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.result import Row
from riskportal.analyses.hotspots import layout
from riskportal.common import formats
from riskportal.common.wording import shown

TOPIC = "hotspots"
MOST_SHOWN = 8
_CAVEATS = {  # by the code of the warning
    "mix_unknown": _("The file names no products, so a group may stand out for what it sells."),
    "age_unknown": _("The file dates no loans, so a group may stand out for having older ones."),
    "constant_rates": _("Changes are at constant exchange rates."),
}


def leading(rows: list[Row]) -> list[Row]:
    """The worst group of each column, and then the next worst while there is room."""
    firsts = {row["column"]: at for at, row in reversed(list(enumerate(rows)))}
    places = sorted(range(len(rows)), key=lambda at: (at not in firsts.values(), at))
    return [rows[at] for at in sorted(places[:MOST_SHOWN])]


def _wording(row: Row) -> StrOrPromise:
    if row["removed"]:
        return _(
            "%(group)s: %(excess)s more in arrears, written off or rescheduled than similar "
            "loans. Its PAR30 of %(par30)s does not show it all."
        )
    if not row["is_worse"]:
        return _(
            "%(group)s is getting worse: %(excess)s more fell behind in three months than at its "
            "earlier pace. Its PAR30 is %(par30)s."
        )
    if row["is_by_clients"]:
        return _(
            "%(group)s: its clients are late %(times)s times as often as those with similar loans. "
            "PAR30 of %(par30)s. Excess arrears: %(excess)s."
        )
    if row["is_worsening"]:
        return _(
            "%(group)s: PAR30 of %(par30)s against %(expected)s for similar loans, and getting "
            "worse. Excess arrears: %(excess)s."
        )
    return _(
        "%(group)s: PAR30 of %(par30)s against %(expected)s for similar loans. Excess arrears: "
        "%(excess)s."
    )


def _label(row: Row) -> object:
    return shown(layout.group_label(row["column"], row["value"]))


def findings(results: Results) -> Iterator[Finding]:
    rows, columns = results.now.tables["hotspots"], set()
    for row in leading(rows):
        yield finding(
            "hotspot",
            _wording(row),
            gravity=Gravity.NOTABLE if row["column"] in columns else Gravity.SERIOUS,
            at_stake=row["excess"],
            topic=TOPIC,
            kind=row["column"],
            group=partial(_label, row),
            par30=share(row["par30"]),
            expected=share(row["expected_par30"]),
            times=partial(formats.number, row["late_ratio"], 1),
            excess=results.money(row["excess"]),
        )
        columns.add(row["column"])
    if not rows and results.now.summary["groups_tested"]:
        yield finding(
            "no_hotspots",
            _("No group is worse than the rest by more than chance. Examined: %(columns)s."),
            tone=Tone.GOOD,
            gravity=Gravity.MINOR,
            topic=TOPIC,
            columns=lambda: layout.about(results.now)["columns"],
        )


def blocks(results: Results) -> Iterator[Block]:
    if not (rows := layout.labelled(results.now)):
        return
    first = {id(row) for row in leading(rows)}
    columns = layout.GROUP, BALANCE, layout.PAR30, layout.EXPECTED, layout.CHANGE, layout.EXCESS
    warned = {each.code for each in results.now.warnings}
    basis = gettext(
        "Similar loans are those of the same product and age in the rest of the book. A loan "
        "may be in several groups, so their amounts overlap."
    )
    yield Block(
        chapter=Chapter.WHERE,
        place=10,
        title=gettext("Hotspots, by the money at stake"),
        table=worst_first(
            (*columns, layout.SIGNS),
            rows,
            badness=lambda row: (len(rows) <= MOST_SHOWN + 1 or id(row) in first, row["excess"]),
            most=MOST_SHOWN,
            summed=("excess",),
        ),
        note=" ".join([basis, *(str(text) for code, text in _CAVEATS.items() if code in warned)]),
    )
