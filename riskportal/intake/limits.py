"""How large a file may be, and the refusals of a file as a whole."""

from dataclasses import dataclass

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Refusal, problem
from riskportal.intake.option_terms import HEADER

MAX_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELL_LENGTH = 32_767  # Excel's own limit
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_CELLS = 50_000_000  # of a sheet or of JSON, whose cells pass through Python objects
MAX_SHEETS = 1_000
MAX_LINE_BYTES = 4_000_000
MAX_PARSER_BYTES = 12_000_000_000


@dataclass(frozen=True)
class Allowance:
    """How far a file of `size` bytes, as it was sent, may expand.

    Packing, repeats and blanks let a few bytes stand for gigabytes. Each limit is a fixed part and
    a multiple of the size, several times what real files need.
    """

    size: int

    @property
    def unpacked(self) -> int:
        return min(16_000_000 + 100 * self.size, MAX_UNPACKED_BYTES)

    @property
    def rows(self) -> int:
        return 1_100_000 + self.size

    @property
    def cells(self) -> int:
        return 5_000_000 + 20 * self.size

    @property
    def memory(self) -> int:
        """The bytes that the parser of workbooks may use."""
        return min(300_000_000 + 500 * self.size, MAX_PARSER_BYTES)

    @property
    def seconds(self) -> int:
        """The processor time that the parser of workbooks may use."""
        return 10 + self.size // 50_000

    def check_unpacked(self, count: int) -> None:
        text = _(
            "Unpacked, the file has more than %(limit)s bytes, the limit for a file of its size. "
            "Save it as CSV, and do not compress it."
        )
        _check(count, self.unpacked, "file_too_large", text)

    def check_shape(self, rows: int, columns: int) -> None:
        check_shape(rows, columns)
        text = _(
            "The table spans more than %(limit)s rows, the limit for a file of its size. "
            "Delete the rows not needed, or save it as CSV and do not compress it."
        )
        _check(rows, self.rows, "too_many_rows", text)
        self.check_count(rows * columns)

    def check_cells(self, rows: int, columns: int) -> None:
        """Check the shape of a table whose cells pass through Python objects."""
        check_cells(rows, columns)
        self.check_shape(rows, columns)

    def check_count(self, cells: int) -> None:
        text = _(
            "The table spans more than %(limit)s cells, the limit for a file of its size. "
            "Delete empty rows and columns, or save it as CSV and do not compress it."
        )
        _check(cells, self.cells, "too_many_cells", text)

    def out_of_memory(self) -> Refusal:
        text = _(
            "The workbook could not be read within %(limit)s MB of memory, the limit for a file of "
            "its size. Delete any cells far from the table, or save it as CSV."
        )
        return Refusal(problem("file_too_large", text, limit=self.memory // 1_000_000))

    def out_of_time(self) -> Refusal:
        text = _(
            "The workbook could not be read within %(limit)s seconds, the limit for a file of its "
            "size. Save it as CSV."
        )
        return Refusal(problem("file_too_large", text, limit=self.seconds))


def check_bytes(count: int) -> None:
    text = _("The file has more than the limit of %(limit)s bytes. Split it into smaller files.")
    _check(count, MAX_BYTES, "file_too_large", text)


def check_sheets(count: int) -> None:
    text = _("The workbook has more than the limit of %(limit)s sheets. Delete those not needed.")
    _check(count, MAX_SHEETS, "file_too_large", text)


def check_lines(text: bytes) -> None:
    """Refuse an endless line. It checks fixed stretches: one under twice the limit may pass."""
    step = MAX_LINE_BYTES + 1
    for start in range(0, len(text) - MAX_LINE_BYTES, step):
        if all(text.find(end, start, start + step) < 0 for end in (b"\n", b"\r")):
            words = _("A line has more than the limit of %(limit)s bytes. Put each row on a line.")
            raise Refusal(problem("file_too_large", words, limit=MAX_LINE_BYTES))


def check_shape(rows: int, columns: int) -> None:
    text = _("The file has more than the limit of %(limit)s rows. Split it into smaller files.")
    _check(rows, MAX_ROWS, "too_many_rows", text)
    text = _("The file has more than the limit of %(limit)s columns. Delete those not needed.")
    _check(columns, MAX_COLUMNS, "too_many_columns", text)


def check_cells(rows: int, columns: int) -> None:
    check_shape(rows, columns)
    if rows * columns > MAX_CELLS:
        raise too_many_cells()


def too_many_cells() -> Refusal:
    text = _("The table spans more than the limit of %(limit)s cells. Save it as CSV.")
    return Refusal(problem("too_many_cells", text, limit=MAX_CELLS))


def _check(count: int, limit: int, code: str, text: StrOrPromise) -> None:
    if count > limit:
        raise Refusal(problem(code, text, limit=limit))


def check_cell_length(length: int, row: int, column: str) -> None:
    if length > MAX_CELL_LENGTH:
        text = _(
            "A cell in column “%(column)s” has more than the limit of %(limit)s characters. "
            "Shorten it."
        )
        raise Refusal(
            problem("cell_too_long", text, rows=[row], column=column, limit=MAX_CELL_LENGTH)
        )


def no_such_header(row: int) -> Refusal:
    text = _("Row %(row)s cannot hold the headers: it is empty or past the end of the file.")
    cure = HEADER.cure(_("Correct the option %(option)s."), _("Correct %(option)s."))
    return Refusal(problem("invalid_option", text, field="header", row=str(row), **cure))


def empty_file() -> Refusal:
    text = _("The file is empty, or has only a header. It needs at least one row of data.")
    return Refusal(problem("empty_file", text))


def no_memory() -> Refusal:
    text = _("There is not enough memory to read the file. Split it into smaller files.")
    return Refusal(problem("file_too_large", text))


def unreadable_file() -> Refusal:
    text = _(
        "The file is damaged, protected by a password or in a format that cannot be read. "
        "Save it again as CSV or XLSX."
    )
    return Refusal(problem("unreadable_file", text))
