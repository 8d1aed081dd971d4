"""Writes the rows of a workbook's tables as XML, several times sooner than XlsxWriter does.

XlsxWriter makes everything else: the styles, the headings and the package. The rows are set into
its sheets afterwards. A cell here is the XML that follows its address, or "" for none.
"""

import datetime
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from django.utils.translation import gettext as _
from xlsxwriter.utility import xl_col_to_name

from riskportal.common import formats

LONGEST_TEXT = 32_767  # Excel's limit for a cell
_EPOCH = datetime.datetime(1899, 12, 30)  # noqa: DTZ001
_AFTER_FALSE_LEAP_DAY = 61  # Excel counts a 29 February 1900
# What XML cannot hold, and an underscore that would be read as the escape of such a character.
_ESCAPED = r"\x00-\x08\x0b-\x1f\ufffe\uffff"
_UNWRITABLE = re.compile(rf"[{_ESCAPED}]|_(?=x[0-9a-fA-F]{{4}}[_{_ESCAPED}])")


def style_of(format: Any) -> str:
    """An XlsxWriter format, as a cell's attribute."""
    return f' s="{format._get_xf_index()}"'


def number(value: Any, style: str = "") -> str:
    return f"{style}><v>{value:.16G}</v></c>"


def pieces_of(value: str, longest: int = LONGEST_TEXT) -> Iterator[str]:
    """A text in pieces that a cell can hold. Excel counts a character beyond U+FFFF as two."""
    while value:
        piece = value[:longest].encode("utf-16-le")[: 2 * longest].decode("utf-16-le", "ignore")
        yield piece
        value = value[len(piece) :]


def fitted(value: str) -> str:
    """A text that a cell can hold. One that had to be cut ends by saying so."""
    if len(value) <= LONGEST_TEXT // 2 or next(pieces_of(value)) == value:
        return value
    notice = _("… [Cut short: it has %(count)s characters, more than a cell can hold.]")
    notice %= {"count": formats.whole(len(value))}
    return next(pieces_of(value, LONGEST_TEXT - len(notice))) + notice


def text(value: str, style: str) -> str:
    inert = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", fitted(value))
    return f'{style} t="inlineStr"><is><t xml:space="preserve">{escape(inert)}</t></is></c>'


def boolean(value: bool) -> str:
    return f' t="b"><v>{value:d}</v></c>'


def moment(value: datetime.date, style: str) -> str:
    time = value.time() if isinstance(value, datetime.datetime) else datetime.time()
    days = (datetime.datetime.combine(value, time) - _EPOCH) / datetime.timedelta(days=1)
    return number(days - (days < _AFTER_FALSE_LEAP_DAY), style)


def blank(style: str) -> str:
    return f"{style}/>"


class _Run(NamedTuple):
    first: int  # counted from 1, as in the XML
    rows: list[str]


class BulkRows:
    """The tables' rows of one workbook."""

    def __init__(self) -> None:
        self._runs: dict[str, list[_Run]] = defaultdict(list)

    def add(self, page: Any, top: int, width: int, lines: Iterable[Sequence[str]]) -> int:
        """Takes the rows from `top` down, and returns how many there were."""
        letters = [f'<c r="{xl_col_to_name(at)}' for at in range(width)]
        rows = []
        for row, cells in enumerate(lines, top + 1):
            end = f'{row}"'
            xml = [f"{at}{end}{cell}" for at, cell in zip(letters, cells, strict=True) if cell]
            rows.append(f'<row r="{end}>{"".join(xml)}</row>')
        if rows:  # two corners keep their place, and give the sheet its size
            page.write_number(top, 0, 0)
            page.write_number(top + len(rows) - 1, width - 1, 0)
            self._runs[f"xl/worksheets/sheet{page.index + 1}.xml"].append(_Run(top + 1, rows))
        return len(rows)

    def set_into(self, workbook: io.BytesIO) -> bytes:
        """The workbook that XlsxWriter has closed, with the rows in it."""
        output = io.BytesIO()
        packed = zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        with zipfile.ZipFile(workbook) as source, packed:
            for name in source.namelist():
                rest = source.read(name)
                with packed.open(name, "w") as part:  # dated 1980, so the same rows give one hash
                    for first, rows in self._runs[name]:
                        start = rest.index(b'<row r="%d"' % first)
                        last = rest.index(b'<row r="%d"' % (first + len(rows) - 1), start)
                        part.write(rest[:start])
                        for at in range(0, len(rows), 1000):
                            part.write("".join(rows[at : at + 1000]).encode())
                        rest = rest[last:].partition(b"</row>")[2]
                    part.write(rest)
        return output.getvalue()
