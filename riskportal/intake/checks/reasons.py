"""The rejected rows as a workbook to send back to whoever made the file."""

import pandas as pd
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.intake.formats.exports import write_xlsx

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
    """In the active language."""
    return str(REASONS.get(code, code))


def rejected_workbook(rejected: pd.DataFrame) -> bytes:
    headers = {
        "row": gettext("Row"),
        "id": gettext("Identifier"),
        "exposure": gettext("Amount"),
        "currency": gettext("Currency"),
        "column": gettext("Column"),
        "value": gettext("Value"),
        "code": gettext("Reason"),
    }
    reasons = {code: reason(code) for code in rejected["code"].unique()}
    lines = rejected.assign(code=rejected["code"].map(reasons)).reindex(columns=list(headers))
    return write_xlsx({gettext("Rejected rows"): lines.rename(columns=headers)})
