"""A portfolio's limits before and after some trades, with what they newly breach first."""

from collections.abc import Collection, Iterator, Sequence

from django.utils.translation import gettext as _, pgettext

from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, Plain, ShownTable
from riskportal.limits.judging import BEYOND, Levels, Measured, Reading, Status


def paired(
    before: Sequence[Measured], after: Sequence[Measured], issuers: Collection[str]
) -> list[Row]:
    """A row for each group that is beyond a level on either side, or else for the worst.

    A borrower who is not among the book's `issuers` is ranked, and not named.
    """
    earlier = {each.subject: each for each in before}
    rows = [row for each in after for row in _rows(earlier.get(each.subject), each)]
    rows = [r | {"group": ""} if r["rank"] and r["group"] not in issuers else r for r in rows]
    return sorted(rows, key=lambda r: (not r["is_new"], Status.values.index(r["status_after"])))


def _rows(old: Measured | None, new: Measured) -> Iterator[Row]:
    beyond = {each.group: each for each in (*(old.breaches if old else ()), *new.breaches)}
    for group, seen in (beyond or {new.worst.group: new.worst}).items():
        not_held = Reading(group, 0.0, Status.WITHIN)
        was = (old.reading_of(group) or not_held) if old else Reading(group, None, Status.UNKNOWN)
        now = new.reading_of(group) or not_held
        yield {
            "levels": new.levels.to_stored(),
            "group": group,
            "rank": seen.rank,
            "before": was.value,
            "after": now.value,
            "status_before": str(was.status),
            "status_after": str(now.status),
            "excess": now.excess,
            "is_new": now.status in BEYOND and was.status not in (now.status, Status.RED),
        }


def title_of(row: Row) -> str:
    subject = Levels.from_stored(row["levels"]).subject
    return subject.title_of(row["group"], 0 if row["group"] else row["rank"])


def to_json(row: Row) -> Row:
    levels = row["levels"]
    about = {"limit": levels["limit"] or None, "title": title_of(row)}
    own = {key: value for key, value in row.items() if key not in ("levels", "rank")}
    return about | {"amber": levels["amber"], "red": levels["red"]} | own


def table_of(rows: Sequence[Row]) -> ShownTable:
    columns = [
        Figure("title", _("Limit"), formats.text),
        Figure("red", _("Red")),
        Figure("before", pgettext("a trade", "Before")),
        Figure("after", pgettext("a trade", "After")),
        Figure("status", _("Status"), formats.text),
        Figure("excess", _("Beyond the level")),
    ]
    return ShownTable(_("Limits"), columns, list(map(_line, rows)))


def _line(row: Row) -> Line:
    levels = Levels.from_stored(row["levels"])
    statuses = dict.fromkeys(Status(row[f"status_{side}"]).label for side in ("before", "after"))
    cells = [
        title_of(row),
        levels.subject.level(levels.red),
        *(levels.subject.shown(row[side]) for side in ("before", "after")),
        " → ".join(map(str, statuses)),
        formats.whole(row["excess"]),
    ]
    mark = row["status_after"] if row["status_after"] in BEYOND else "detail"
    return Line([Plain(each) for each in cells], mark)
