"""What the board's report says of the hotspots."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from django.utils.formats import date_format
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.breakdown import BALANCE
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.blocks import Block, Chapter, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.hotspots import layout
from riskportal.analyses.hotspots.columns import VINTAGE
from riskportal.common import formats
from riskportal.common.wording import shown

TOPIC = "hotspots"
MOST_SHOWN = 8
_PERIOD = re.compile(r"[12][0-9]{3}(-Q[1-4]|-0[1-9]|-1[0-2])?")
ABOVE_NORMAL = _("Arrears above normal")
_CAVEATS = {  # by the code of the warning
    "mix_unknown": _("The file names no products, so a group may stand out for what it sells."),
    "age_unknown": _("The file dates no loans, so a group may stand out for having older ones."),
    "constant_rates": _(
        "Changes are at constant exchange rates here, so other tables may differ slightly."
    ),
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
            "PAR30 of %(par30)s."
        )
    if row["is_worsening"]:
        return _(
            "%(group)s: PAR30 of %(par30)s against %(expected)s for similar loans, and getting "
            "worse."
        )
    return _("%(group)s: PAR30 of %(par30)s against %(expected)s for similar loans.")


def _label(row: Row) -> str:
    """A group's loans, in words that need no knowledge of the file."""
    column, value = row["column"], row["value"]
    # A file may have a column of that name, with values of its own.
    if column == VINTAGE and _PERIOD.fullmatch(value):
        return _granted(value)
    if value == BLANK:
        return gettext("Loans with no value in “%(column)s”") % {
            "column": shown(layout.column_label(column))
        }
    names = {"column": shown(layout.column_label(column)), "name": shown(value)}
    return gettext("Loans of %(column)s “%(name)s”") % names


def _granted(vintage: str) -> str:
    year, _dash, part = vintage.partition("-")
    if not part.startswith("Q"):
        when = formats.month(datetime.date(int(year), int(part), 1)) if part else year
        return gettext("Loans granted in %(month)s") % {"month": when}
    last = datetime.date(int(year), 3 * int(part[1:]), 1)
    months = {"first": date_format(last.replace(month=last.month - 2), "F")}
    return gettext("Loans granted from %(first)s to %(last)s") % {
        **months,
        "last": formats.month(last),
    }


def beside_rates(result: Result | None, column: str) -> str:
    """Why groups with a higher PAR30 than this column's hotspots are no hotspots themselves."""
    if result is None or column not in result.summary["columns"]:
        return ""
    own = [shown(row["value"]) for row in result.tables["hotspots"] if row["column"] == column]
    explained = (row for row in result.tables.get("explained", []) if row["column"] == column)
    causes = dict.fromkeys(layout.group_label(r["by_column"], r["by_value"]) for r in explained)
    if not causes:
        return ""
    text = gettext(
        "A high PAR30 here can be explained by belonging to %(causes)s, by the products sold or "
        "by a few large loans."
    )
    if 0 < len(own) <= MOST_SHOWN and BLANK not in own:
        text = gettext(
            "Hotspot in its own right: only %(names)s. The others' high PAR30 can be explained by "
            "belonging to %(causes)s, by the products sold or by a few large loans."
        )
    named = list(map(shown, causes))[:MOST_SHOWN]
    return text % {"names": formats.listing(own), "causes": formats.listing(named)}


def findings(results: Results) -> Iterator[Finding]:
    rows, columns = results.now.tables["hotspots"], set()
    for row in leading(rows):
        has_amount = row["removed"] or not row["is_worse"]
        yield finding(
            "hotspot",
            _wording(row),
            ending=None if has_amount else _("Arrears above normal: %(excess)s."),
            stake_is=ABOVE_NORMAL,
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


def _has_other_signs(row: Row) -> bool:
    """Whether it stands out for more than its PAR30, which the table already shows."""
    return any(row[key] for key in ("is_by_clients", "within_column", "is_worsening", "removed"))


def blocks(results: Results) -> Iterator[Block]:
    if not (rows := [row | {"group": _label(row)} for row in layout.labelled(results.now)]):
        return
    first = {id(row) for row in leading(rows)}
    change = replace(
        layout.CHANGE, label=_("In the month"), format=partial(formats.points, decimals=1)
    )
    columns = [layout.GROUP, BALANCE, layout.PAR30, layout.EXPECTED, change]
    columns += [replace(layout.EXCESS, label=ABOVE_NORMAL)]
    columns += [layout.SIGNS] * any(map(_has_other_signs, rows))
    warned = {each.code for each in results.now.warnings}
    basis = gettext(
        "Normal is the PAR30 of similar loans: those of the same product and age in the rest of "
        "the book. A loan may be in several groups, so their amounts overlap."
    )
    yield Block(
        chapter=Chapter.WHERE,
        place=10,
        title=gettext("Hotspots, by the money at stake"),
        table=worst_first(
            columns,
            rows,
            badness=lambda row: (len(rows) <= MOST_SHOWN + 1 or id(row) in first, row["excess"]),
            most=MOST_SHOWN,
            summed=("excess",),
        ),
        note=" ".join([basis, *(str(text) for code, text in _CAVEATS.items() if code in warned)]),
    )
