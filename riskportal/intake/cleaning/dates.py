"""The cleaning of dates. The order of day and month is decided for a column, never a cell."""

import calendar
import datetime
import re
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Refusal
from riskportal.common.wording import Term, cell
from riskportal.intake.cleaning.base import Cleaning
from riskportal.intake.cleaning.column import Cleaned, Column, Context
from riskportal.intake.formats.texts import TEXT, distinct, matches, may_have
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import DATE_ORDER
from riskportal.intake.words import as_seen


def _numbered(*names: str) -> dict[str, int]:
    """The place, from 1, of each name and of its first three letters."""
    every = ((name, number) for number, line in enumerate(names, 1) for name in line.split())
    return {spelling: number for name, number in every for spelling in (name, name[:3])}


# In Spanish, English and Portuguese, without accents.
_MONTHS = _numbered(
    "enero january janeiro",
    "febrero february fevereiro",
    "marzo march marco mzo",
    "abril april",
    "mayo may maio",
    "junio june junho",
    "julio july julho",
    "agosto august",
    "septiembre setiembre september setembro sept",
    "octubre october outubro",
    "noviembre november novembro",
    "diciembre december dezembro",
)
_WEEKDAYS = _numbered(
    "lunes monday segunda",
    "martes tuesday terca",
    "miercoles wednesday quarta mier",
    "jueves thursday quinta",
    "viernes friday sexta",
    "sabado saturday",
    "domingo sunday",
)
_CLOCK = r"\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?|h\d\d(?:min)?)(?: ?(?:h|hs|hrs|horas)\.?)?"
_HALF_OF_DAY = r"[ap]\.? ?m\.?|d(?:e la|el|a) \pL+"
_ZONE = r"Z|(?:UTC|GMT)?[-+−]\d\d?(?::?\d\d)?|[A-Z]{2,4}T|UTC|\(?hor(?:a|ário) [\pL ]+\)?"
_TIME = rf"(?i)(?:T|[ ,]+(?:(?:a las?|[àa]s?|-) )?){_CLOCK} ?(?:{_HALF_OF_DAY})? ?(?:{_ZONE})?$"
_ISO_DAY = r"^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?)?$|^$"
_ORDINAL = re.compile(r"\b(\d\d?)(?:\.?[o°]|e?ro|st|nd|rd|th)(?![a-z])")
_FILLERS = ("", "de", "del", "feira")
_MONTH_ONLY = (
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
    r"(?P<year>(19|20)\d\d)(?P<month>\d\d)",
    r"(?P<year>\d{4})[-/ ]+(?P<month>[a-z]{3,})\.?",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<month>[a-z]{3,})[-/., ]*(del? )?(?P<year>\d{4})",
)
_YEARS = range(1900, 2200)
_FIRST_SHORT_YEAR = 1980
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIALS = range(20_000, 80_000)  # 1954 to 2119: smaller numbers are more likely counts of days
_DAY_ZERO, _NOT_A_DATE = datetime.date(1970, 1, 1), np.iinfo(np.int64).min
_REMEMBERED_DAYS = 20_000  # each month's file has much the same ones

Readings = tuple[datetime.date | None, datetime.date | None]


def _plain(text: str) -> str:
    """A date in lower case, without accents, ordinals or a point in its year."""
    text = loosely(text)
    if re.search("[a-z]", text):
        text = _ORDINAL.sub(r"\1", re.sub(r"\bprime(i?)ro\b", "1", text))
        text = re.sub(r"(?<= )([12])\.(\d{3})$", r"\1\2", text)
    return text


def _parts(text: str) -> tuple[list[str], int | None]:
    """Split a date into its parts and its weekday. `mar` is Tuesday only beside a whole date."""
    spaced = re.sub(r"(?<=\d)(?=[a-z]{3})|(?<=[a-z])(?=\d)", " ", text)
    parts = [part for part in re.split(r"[-/.,\s]+", spaced) if part not in _FILLERS]
    for at in (-1, 0) if len(parts) == 4 else ():
        if weekday := _WEEKDAYS.get(parts[at].strip("()")):
            del parts[at]
            return parts, weekday
    return parts, None


def _readings(text: str) -> Readings:
    """Read a plain text as a date both ways: with the day first, and with the month first."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII) and int(text[:5]) in _SERIALS:
        return (_SERIAL_ZERO + datetime.timedelta(int(text[:5])),) * 2
    if re.fullmatch(r"\d{8}", text):
        return (_date(text[:4], text[4:6], text[6:]),) * 2
    if month_end := _month_end(text):
        return month_end, month_end
    parts = _parts(text)[0]
    if len(parts) != 3:
        return None, None
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return (_date(first, second, third),) * 2
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if first in _MONTHS or second in _MONTHS:
        return (day_first or month_first,) * 2
    return day_first, month_first


def _month_end(text: str) -> datetime.date | None:
    """The last day of a month written alone. `mar-18` is not one, since 18 may be a day."""
    for pattern in _MONTH_ONLY:
        found = re.fullmatch(pattern, text, re.ASCII)
        if found and (first := _date(found["year"], found["month"], "1")):
            return first.replace(day=calendar.monthrange(first.year, first.month)[1])
    return None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if not re.fullmatch(r"(\d\d){1,2} (\d\d?|[a-z]+) \d\d?", f"{year} {month} {day}", re.ASCII):
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year = _FIRST_SHORT_YEAR + (full_year - _FIRST_SHORT_YEAR) % 100
    try:
        date = datetime.date(full_year, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return date if date.year in _YEARS else None


@lru_cache(maxsize=_REMEMBERED_DAYS)
def _read_day(text: str) -> tuple[int, int, bool, bool, int]:
    """What `_read_all` gives for one text, with the dates as NumPy stores them."""
    text = _plain(text)
    day_first, month_first = (
        _NOT_A_DATE if each is None else (each - _DAY_ZERO).days for each in _readings(text)
    )
    parts, weekday = _parts(text)
    short = len(parts) == 3 and len(parts[2]) == 2 and not re.match(r"\d{4}", parts[0])
    return day_first, month_first, short, bool(_month_end(text)), weekday or 0


def _read_all(text: pa.Array) -> tuple[np.ndarray, ...]:
    """Each cell's two readings, whether its year has two digits, whether it has no day, and its
    weekday from 1 (0 for none). The text may be encoded as a dictionary already."""
    cells = text.dictionary_encode()
    if matches(cells.dictionary, _ISO_DAY).all():  # the quick way, for a million timestamps
        days = pc.utf8_slice_codeunits(cells.dictionary, 0, 10)
    else:
        days = pc.replace_substring_regex(cells.dictionary, _TIME, "")
    texts, day_of_text = distinct(days)
    found = np.array(list(map(_read_day, texts)), np.int64).reshape(-1, 5)[day_of_text]
    kinds = "datetime64[D]", "datetime64[D]", bool, bool, np.int8
    which = cells.indices.to_numpy().astype(np.intp)
    return tuple(each.astype(kind)[which] for each, kind in zip(found.T, kinds, strict=True))


def possible_dates(text: str) -> set[str]:
    """The ISO dates that a text may be, with the day or the month first."""
    day_first, month_first, *_forms = _read_all(pa.array([text], TEXT))
    return {str(each[0]) for each in (day_first, month_first) if not np.isnat(each[0])}


class Date(Cleaning):
    def suits(self, sample: Sequence[str]) -> bool:
        texts = pa.array([as_seen(each).strip() for each in sample], TEXT)
        days = pc.replace_substring_regex(texts, _TIME, "") if may_have(texts, ":hH") else texts
        return any(any(_readings(_plain(each))) for each in days.to_pylist())

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        day_first, month_first, *_forms = _read_all(pa.array(texts, TEXT))
        return ~(np.isnat(day_first) & np.isnat(month_first))

    def clean(self, column: Column, context: Context) -> Cleaned:
        day_first, month_first, short, no_day, weekdays = _read_all(column.stated.encoded)
        order = context.options.date_order or _choose_order(column, day_first, month_first)
        values = day_first if order == "dmy" else month_first
        text = _(
            "Column “%(column)s” has values that are not dates, such as “%(value)s”. "
            "Write them like 2030-12-31."
        )
        read = ~np.isnat(values)
        faults = column.faults("invalid_date", text, column.present & ~read)
        if weekdays.any():
            text = _(
                "Column “%(column)s” has dates that do not fall on the weekday written with them, "
                "such as “%(value)s”. Correct one or the other."
            )
            actual = (values.astype(np.int64) + 3) % 7 + 1  # day 0 was a Thursday
            wrong = read & (weekdays > 0) & (weekdays != actual)
            faults += column.faults("invalid_date", text, wrong)
            values = np.where(wrong, np.datetime64("NaT", "D"), values)
        cleaned = Cleaned(values.astype("datetime64[us]"), faults)
        cleaned.date_order = order if (read & (day_first != month_first)).any() else None
        if (short := read & short).any():
            text = _(
                "Column “%(column)s” has years of two digits: “%(value)s” was read as %(date)s."
            )
            date = partial(_as_read, values[short.argmax()])
            cleaned.warnings += column.warnings("short_years", text, short, date=date)
        if no_day.any():
            text = _("Column “%(column)s” has no days: “%(value)s” was read as %(date)s.")
            date = partial(_as_read, values[no_day.argmax()])
            cleaned.warnings += column.warnings("month_ends", text, no_day, date=date)
        _check_swapped(column, values, np.isnat(day_first) != np.isnat(month_first), cleaned)
        return cleaned


def _as_read(date: np.datetime64) -> Term:
    return cell(formats.date(str(date)))


def _choose_order(column: Column, day_first: np.ndarray, month_first: np.ndarray) -> str:
    is_dmy, is_mdy = ~np.isnat(day_first), ~np.isnat(month_first)
    only_dmy, only_mdy = is_dmy & ~is_mdy, is_mdy & ~is_dmy
    if only_dmy.any() != only_mdy.any():
        return "dmy" if only_dmy.any() else "mdy"
    if only_dmy.any():
        doubtful = min(only_dmy, only_mdy, key=np.count_nonzero)
    else:
        doubtful = is_dmy & (day_first != month_first)
        if doubtful.any() and (order := _order_with_gaps(column)):
            return order
    if not doubtful.any():
        return "dmy"
    text = _(
        "Dates such as “%(value)s” leave in doubt whether column “%(column)s” has the "
        "day or the month first."
    )
    cure = DATE_ORDER.cure(
        _("State it with the option %(option)s, as dmy or mdy."), _("Choose the %(option)s.")
    )
    raise Refusal(column.problem("ambiguous_date_order", text, doubtful, **cure))


def _order_with_gaps(column: Column) -> str | None:
    """The order of day and month that the rows left out as gaps prove, if any."""
    if column.unfiltered is None:
        return None
    day_first, month_first, *_forms = _read_all(column.unfiltered)
    is_dmy, is_mdy = ~np.isnat(day_first), ~np.isnat(month_first)
    proofs = bool((is_dmy & ~is_mdy).any()), bool((is_mdy & ~is_dmy).any())
    return {(True, False): "dmy", (False, True): "mdy"}.get(proofs)


def _check_swapped(
    column: Column, values: np.ndarray, one_way: np.ndarray, cleaned: Cleaned
) -> None:
    """Warn if a spreadsheet may have swapped day and month.

    One in another language converts the dates that it can, and leaves those past the 12th as text.
    """
    typed = column.cells.typed & ~column.restated & ~np.isnat(values)
    days = (values[typed] - values[typed].astype("datetime64[M]")).astype(int) + 1
    if one_way.any() and (days <= 12).all():
        text = _(
            "Column “%(column)s” mixes dates stored as text with date cells, such as "
            "“%(value)s”. Check that the spreadsheet did not swap their day and month."
        )
        cleaned.warnings += column.warnings("dates_as_text", text, typed)
