"""The forms that upload loan files, with their cut-off date and the ledger's totals."""

import re
from typing import Any

from django import forms
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common import formats
from riskportal.intake import ReadOptions
from riskportal.intake.cleaning.quantities import LARGEST
from riskportal.intake.option_terms import LEDGER_BALANCE, LEDGER_ROWS
from riskportal.portfolios.months import MOST_FILES
from riskportal.web.forms.base import Form
from riskportal.web.forms.values import read_typed

CURRENCIES = 3


class Amount(forms.CharField):
    def clean(self, value: Any) -> float | None:
        if not (text := super().clean(value)):
            return None
        if not 0 <= (amount := read_typed(text)) <= LARGEST:
            raise forms.ValidationError(
                gettext("Write a balance of zero or more, with up to 18 digits.")
            )
        return float(amount)


class Count(forms.CharField):
    def clean(self, value: Any) -> int | None:
        text = super().clean(value)
        if text and not re.fullmatch(r"\d{1,12}|\d{1,3}([., ]\d{3}){1,3}", text, re.ASCII):
            raise forms.ValidationError(gettext("Write a whole number."))
        return int(re.sub(r"\D", "", text)) if text else None


def _in_full(amount: float) -> str:
    """An amount as the portal prints it, unless that would round it."""
    return formats.amount(amount) if round(amount, 2) == amount else formats.typed_number(amount)


class LedgerForm(Form):
    as_of = forms.DateField(
        label=_("Cut-off date"),
        help_text=_("The date of the balances. A second file for a date becomes its next version."),
        widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"),
        input_formats=["%Y-%m-%d"],
    )
    ledger_rows = Count(label=LEDGER_ROWS.label, required=False)

    def __init__(self, currency: str, options: ReadOptions, *args: Any) -> None:
        super().__init__(*args)
        self.initial["ledger_rows"] = (
            "" if options.ledger_rows is None else str(options.ledger_rows)
        )
        balances = {code: _in_full(total) for code, total in options.ledger_balance.items()}
        self.lines = range(max(CURRENCIES, len(balances)))
        for line in self.lines:
            self.fields[f"currency_{line}"] = forms.RegexField(
                r"^[A-Za-z]{3}\Z",
                label=_("Currency"),
                required=False,
                strip=True,
                error_messages={"invalid": _("Write a three-letter code, such as USD.")},
            )
            self.fields[f"balance_{line}"] = Amount(label=LEDGER_BALANCE.label, required=False)
        for line, (code, shown) in enumerate((balances or {currency: ""}).items()):
            self.initial.update({f"currency_{line}": code or currency, f"balance_{line}": shown})

    @property
    def balance_fields(self) -> list[tuple[forms.BoundField, forms.BoundField]]:
        return [(self[f"currency_{line}"], self[f"balance_{line}"]) for line in self.lines]

    @property
    def ledger_has_errors(self) -> bool:
        return any(name.startswith(("ledger_", "currency_", "balance_")) for name in self.errors)

    def clean(self) -> None:
        given = self.cleaned_data
        self.balances: dict[str, float] = {}
        for line in self.lines:
            code, amount = given.get(f"currency_{line}"), given.get(f"balance_{line}")
            if amount is None or code is None:
                continue
            if not code or code.upper() in self.balances:
                self.add_error(f"currency_{line}", _("Give each balance its own currency."))
            self.balances[code.upper()] = amount

    def ledger(self) -> dict[str, Any]:
        return {"ledger_rows": self.cleaned_data["ledger_rows"], "ledger_balance": self.balances}


class UploadForm(LedgerForm):
    file = forms.FileField(
        label=_("Loan file"),
        help_text=_("CSV or Excel, as you saved it: one row a loan."),
        allow_empty_file=True,  # the reader has the better message
        max_length=255,
    )


class WorkbookForm(Form):
    file = forms.FileField(label=_("Corrected workbook"), allow_empty_file=True, max_length=255)


class SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class MonthsForm(Form):
    files = forms.Field(  # type: ignore[assignment]
        label=_("Monthly files"),
        help_text=_("Each name must have its month, as in loans-2025-03.csv, or its full date."),
        widget=SeveralFiles,
    )

    def clean_files(self) -> Any:
        if len(files := self.cleaned_data["files"]) > MOST_FILES:
            raise forms.ValidationError(_("Choose at most %(most)s files.") % {"most": MOST_FILES})
        return files
