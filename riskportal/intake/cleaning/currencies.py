"""The ways in which files name a currency."""

import numpy as np

from riskportal.intake.words import words

_CODES = (
    "ARS BOB BRL CAD CHF CLF CLP CNY COP CRC DOP EUR GBP GTQ HNL JPY MXN NIO PAB PEN PYG "
    "USD UYU VES"
)
_NAMES = {
    "USD": ("US$", "U$S", "U$D", "USD$", "DOLAR", "DÓLAR", "DOLARES", "DÓLARES"),
    "PEN": ("S/", "S/.", "SOL", "SOLES"),
    "EUR": ("€", "EURO", "EUROS"),
    "BRL": ("R$",),
    "MXN": ("MX$",),
    "COP": ("COL$",),
    "DOP": ("RD$",),
    "PYG": ("₲", "GS", "GS."),
    "CRC": ("₡",),
    "GBP": ("£",),
}

# The fields of a position that are in the currency of its row.
AMOUNTS = (
    *("exposure", "undrawn", "provisions", "collateral_value"),
    *("booked_provisions", "original_amount", "written_off_amount", "recovered"),
    "recovery_costs",
    *("collateral_value_2", "guaranteed_amount", "guaranteed_amount_2"),
    *("accrued_interest", "deferred_income", "overdue_amount", "other_charges"),
    *("bureau_payments", "bureau_balance", "payments_due", "borrower_income"),
    *("member_contributions", "applied_contributions", "instalment_due"),
    *("preferred_cover", "quick_cover", "self_liquidating_cover", "mivivienda_cover"),
    *("jewel_cover", "unregistered_jewels", "unregistered_deposits"),
    *("prior_deposit", "physical_cover", "financial_cover"),
)

# In upper case. Each of these means one currency.
CODE_OF_SIGN = {code: code for code in _CODES.split()} | {
    name: code for code, names in _NAMES.items() for name in names
}
# These mark an amount without saying for certain of what.
VAGUE_SIGNS = frozenset({"$", "BS", "BS.", "B/.", "C$", "Q", "Q.", "L", "L.", "¢", "¥"})


def named_in(header: str) -> str:
    """The one currency that a header such as `Saldo (US$)` names, or nothing."""
    parts = header.upper().translate(str.maketrans("()[]_,", "      ")).split()
    parts += map(str.upper, words(header))
    codes = {CODE_OF_SIGN[part] for part in parts if part in CODE_OF_SIGN}
    return codes.pop() if len(codes) == 1 else ""


def are_certain(signs: np.ndarray) -> np.ndarray:
    """Which of these are the code of a currency, and not blank or a vague sign."""
    return np.isin(signs, _CODES.split())
