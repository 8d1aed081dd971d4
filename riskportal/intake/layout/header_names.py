"""Find the column that an option names, and the cells that it names."""

import re
import unicodedata
from collections.abc import Sequence

from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.words import key_of, words

_FOOTNOTES = re.compile(r"(?:\s*(?:\d{1,2}/|\(\d{1,2}\)|\[\d{1,2}\]|[*¹²³⁴⁵⁶⁷⁸⁹⁰]))+$")
_LONGEST_HEADER = 200


def header_words(header: str) -> list[str]:
    return words(_FOOTNOTES.sub("", header.strip())) if len(header) <= _LONGEST_HEADER else []


def header_key(header: str) -> str:
    return key_of(header_words(header))


def among(wanted: str, headers: Sequence[str]) -> list[int]:
    """Find a header: exactly if possible, or else ignoring case, accents and footnotes."""
    wanted = wanted.strip()
    exact = [index for index, header in enumerate(headers) if wanted and header == wanted]
    if exact or not (wanted_key := header_key(wanted)):
        return exact
    return [index for index, header in enumerate(headers) if header_key(header) == wanted_key]


def find_columns(wanted: str, sheet: Sheet) -> list[int]:
    """Find the columns that a name means. Only a file with no header goes by number."""
    wanted = wanted.strip()
    if sheet.header_row == 0 and re.fullmatch("[0-9]{1,4}", wanted):
        return [int(wanted) - 1] if 1 <= int(wanted) <= len(sheet.columns) else []
    if wanted in (names := sheet.distinct_names()):
        return [names.index(wanted)]
    return among(wanted, [sheet.name(position) for position in range(len(sheet.columns))])


def loosely(text: str) -> str:
    """A cell without its case, accents and extra spaces. Signs stay: BB+ is not BB."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split())).casefold()
    return "".join(each for each in letters if not unicodedata.combining(each))
