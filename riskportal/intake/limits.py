"""How large a file may be, and the refusals of a file as a whole."""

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


def check_bytes(count: int) -> None:
    text = _("The file has more than the limit of %(limit)s bytes. Split it into smaller files.")
    _check(count, MAX_BYTES, "file_too_large", text)


def check_unpacked_bytes(count: int) -> None:
    text = _("Unpacked, the workbook has more than the limit of %(limit)s bytes. Save it as CSV.")
    _check(count, MAX_UNPACKED_BYTES, "file_too_large", text)


def check_unpacked_table(count: int) -> None:
    text = _("Unpacked, the file has more than the limit of %(limit)s bytes. Drop unused columns.")
    _check(count, MAX_UNPACKED_BYTES, "file_too_large", text)


def check_shape(rows: int, columns: int) -> None:
    text = _("The file has more than the limit of %(limit)s rows. Split it into smaller files.")
    _check(rows, MAX_ROWS, "too_many_rows", text)
    text = _("The file has more than the limit of %(limit)s columns. Delete those not needed.")
    _check(columns, MAX_COLUMNS, "too_many_columns", text)


def check_cells(rows: int, columns: int) -> None:
    check_shape(rows, columns)
    text = _("The table spans more than the limit of %(limit)s cells. Save it as CSV.")
    _check(rows * columns, MAX_CELLS, "too_many_cells", text)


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


def unreadable_file() -> Refusal:
    text = _(
        "The file is damaged, protected by a password or in a format that cannot be read. "
        "Save it again as CSV or XLSX."
    )
    return Refusal(problem("unreadable_file", text))
