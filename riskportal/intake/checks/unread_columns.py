"""Finds unread columns and titles that may change the meaning of the amounts."""

import re
from collections.abc import Collection

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import cell, shown
from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.sheet import HEAD_ROWS, Sheet
from riskportal.intake.option_terms import HEADER, MAP, candidate
from riskportal.intake.words import words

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
    """Ask about unread columns that seem to hold currencies, in a file with no currency field."""
    text = _("Column %(header)s seems to give each row’s currency.")
    cure = MAP.cure(
        _(
            "Read it with the option %(option)s currency=%(column)s, or leave it unread "
            "with the option %(option)s currency=."
        ),
        _("Under %(option)s, choose it as the currency or leave it unread."),
    )
    names = [
        sheet.name(position)
        for position in range(len(sheet.columns))
        if position not in read and _holds_currency(sheet, position)
    ]
    return [
        problem(
            "unread_currency",
            text,
            field="currency",
            header=candidate(name),
            column=shown(name),
            **cure,
        )
        for name in names
    ]


def _holds_currency(sheet: Sheet, position: int) -> bool:
    sample = sheet.columns[position].sample(_SAMPLE)
    if not sample:
        return False
    named = _CURRENCY_HEADER.search(" ".join(words(shown(sheet.headers[position]))))
    return bool(named) or 2 * sum(each.upper() in _CURRENCY_CELLS for each in sample) > len(sample)


def telling_titles(sheet: Sheet, notes: Sheet) -> list[Problem]:
    """Warn of titles and notes that state a scale or a currency, such as `(En miles)`."""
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
    return [
        problem("title_unit", text, rows=[row], title=cell(title)) for title, row in titles.items()
    ]


def _telling(title: str) -> str:
    """The part of a title to quote if it states a scale or a currency, and otherwise ""."""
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
    """Ask about a header that has numbers, since it may be the first loan."""
    cells = sheet.headers if balance is None else [sheet.headers[balance]]
    if not sheet.header_row or not any(re.fullmatch(r"\W*\d[\d., ]*", each) for each in cells):
        return []
    text = _("Row %(row)s was taken for the header, but it has numbers.")
    cure = HEADER.cure(
        _(
            "State the header’s row with the option %(option)s, or %(option)s 0 if the "
            "file has none."
        ),
        _("Fill in %(option)s, with 0 if the file has none."),
    )
    return [problem("no_header", text, field="header", row=str(sheet.header_row), **cure)]
