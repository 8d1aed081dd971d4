"""What was left unread, and may change the meaning of the amounts that were read."""

import re
from collections.abc import Collection

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.sheet import HEAD_ROWS, Sheet
from riskportal.intake.words import shown, words

_CURRENCY_HEADER = re.compile(r"moneda|divisa|currenc|\bccy\b")
# MN and ME are the national and the foreign currency.
_CURRENCY_CELLS = {*currencies.CODE_OF_SIGN, "$", "MN", "ME", "M/N", "M/E", "PESOS", "BS", "BS."}
_SCALE_OR_CURRENCY = re.compile(
    r"\b(miles|millon|millones|mill|mm|000s?|thousands?|millions?|billions?|moneda|dollars?|pesos"
    r"|bolivianos|bolivares|quetzales|lempiras|cordobas|colones|guaranies|balboas|reales|uf)\b"
)
_DATE_LAYOUT = re.compile(r"(?i)dd\W?mm|mm\W?(dd|aa|yy)")
_SIGNS = ("$", "S/", "€")
_SAMPLE = 1000


def unread_currencies(sheet: Sheet, read: Collection[int]) -> list[Problem]:
    """For a file with no currency field: soles must not be added to dollars."""
    text = _(
        "Column “%(column)s” seems to give each row’s currency. Read it with the option "
        "map currency=%(column)s, or leave it unread with the option map currency=."
    )
    return [
        problem("unread_currency", text, field="currency", column=shown(sheet.name(position)))
        for position in range(len(sheet.columns))
        if position not in read and _holds_currency(sheet, position)
    ]


def _holds_currency(sheet: Sheet, position: int) -> bool:
    sample = sheet.columns[position].sample(_SAMPLE)
    if not sample:
        return False
    named = _CURRENCY_HEADER.search(" ".join(words(shown(sheet.headers[position]))))
    return bool(named) or 2 * sum(each.upper() in _CURRENCY_CELLS for each in sample) > len(sample)


def telling_titles(sheet: Sheet, notes: Sheet) -> list[Problem]:
    """A title or a note such as `(En miles de dólares)` is not applied, so it must be seen."""
    text = _(
        "The file says “%(title)s”, which seems to state a scale or a currency. It was not "
        "applied: amounts were taken as written."
    )
    lines = list(zip(notes.rows, notes.head(HEAD_ROWS), strict=False))
    if sheet.top:
        lines[:0] = zip(sheet.top.rows[:-1], sheet.top.head(len(sheet.top.rows)), strict=False)
    titles = {
        title: row
        for row, line in lines
        if line != sheet.headers and (title := _telling(" ".join(filter(None, line))))
    }
    return [problem("title_unit", text, rows=[row], title=title) for title, row in titles.items()]


def _telling(title: str) -> str:
    """The title, or as much of its end as a message shows, if it tells."""
    parts = _DATE_LAYOUT.sub("", title[:_SAMPLE]).split()
    for index, part in enumerate(parts):
        plain = words(part)
        # Sol alone is more often in a lender's name.
        named = any(each != "sol" and each.upper() in currencies.CODE_OF_SIGN for each in plain)
        if named or _SCALE_OR_CURRENCY.search(" ".join(plain)) or any(s in part for s in _SIGNS):
            whole = shown(title)
            cut = whole.endswith("…") and index > 2
            return "… " + shown(" ".join(parts[index - 2 :])) if cut else whole
    return ""


def doubtful_header(sheet: Sheet, balance: int | None) -> list[Problem]:
    """In a file with no header, the first loan would be lost as one."""
    cells = sheet.headers if balance is None else [sheet.headers[balance]]
    if not sheet.header_row or not any(re.fullmatch(r"\W*\d[\d., ]*", each) for each in cells):
        return []
    text = _(
        "Row %(row)s was taken for the header, but it has numbers. State the header’s row with "
        "the option header, or header 0 if the file has none."
    )
    return [problem("no_header", text, field="header", row=str(sheet.header_row))]
