"""Finds the cut-off date in a file's name."""

import calendar
import datetime
import re
from pathlib import PurePath

# The year comes first: in 03-04-2025 nothing says which is the month.
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(0[1-9]|1[0-2])(?:\2(0[1-9]|[12]\d|3[01]))?(?!\d)"
)
_DAY_BEFORE = re.compile(r"(?<!\d)\d\d?[-_. ]\d\d?[-_. ]$")


def date_in_name(name: str) -> tuple[datetime.date, bool] | None:
    """The date in a name, and whether it is exact. A month alone stands for its last day."""
    stem = PurePath(name).stem
    found = list(_DATE.finditer(stem))
    if len(found) != 1 or _DAY_BEFORE.search(stem[: found[0].start()]):
        return None
    year, month, day = int(found[0][1]), int(found[0][3]), found[0][4]
    last = calendar.monthrange(year, month)[1]
    if day and int(day) > last:
        return None
    return datetime.date(year, month, int(day or last)), bool(day)
