"""Why a row is rejected, and the rejected rows as a file to send back to whoever made the file."""

import pandas as pd
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.tables import Figure, Labels
from riskportal.common.wording import active_place
from riskportal.common.workbooks import Sheet, write_workbook
from riskportal.intake.formats.exports import csv_for_people, table_for_people, write_csv

REASONS = {
    "blank_value": _("A required value is missing"),
    "cds_with_yield": _("A CDS has a yield instead of a spread"),
    "cell_error": _("The cell has an error or a formula with no result"),
    "conflicting_rows": _("Another row gives a different value for the same thing"),
    "currency_mismatch": _("The amount is in a currency other than that of its row"),
    "duplicate_id": _("The identifier is repeated"),
    "equity_mismatch": _("Equity differs from price times shares"),
    "excluded": _("Excluded on request"),
    "invalid_currency": _("The value names no currency for certain"),
    "invalid_date": _("The value is not a date"),
    "invalid_number": _("The value is not a number"),
    "invalid_tenor": _("The value is not a tenor"),
    "lgd_recovery_mismatch": _("LGD and recovery do not add up to one"),
    "negative_value": _("The value is negative"),
    "not_whole": _("The value is not a whole number"),
    "out_of_range": _("The value is outside the allowed range"),
    "spread_and_yield": _("The row has both a spread and a yield"),
    "unknown_value": _("The value is not among those understood"),
    "wrong_cell_count": _("The row does not have one cell for each header"),
    "wrong_diagonal": _("A name’s correlation with itself is not 1"),
}


def reason(code: str) -> str:
    """The reason with this code, in the active language."""
    return str(REASONS.get(code, code))


def rejected_workbook(rejected: pd.DataFrame) -> bytes:
    table = table_for_people(rejected, _columns())
    return write_workbook([Sheet(gettext("Rejected rows"), [table])])


def rejected_csv(rejected: pd.DataFrame) -> bytes:
    """The rejected rows as CSV: in words for people, and as they are stored for programs."""
    if active_place().is_for_people:
        return csv_for_people(rejected, _columns())
    return write_csv(rejected)


def _columns() -> list[Figure]:
    # Programs may read the workbook by its headings, so theirs do not change.
    column, value = _("Column"), _("Value")
    if active_place().is_for_people:
        column, value = _("Column of the file"), _("What the cell holds")
    return [
        Figure("row", _("Row"), formats.text),
        Figure("id", _("Identifier"), formats.text),
        Figure("exposure", _("Amount")),
        Figure("currency", _("Currency"), formats.text),
        Figure("column", column, formats.text),
        Figure("value", value, formats.text),
        Figure("code", _("Reason"), Labels(REASONS)),
    ]
