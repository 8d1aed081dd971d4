"""The forms that prepare a return, and that record what became of it."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Amount, Line
from riskportal.analyses.core.result import Row
from riskportal.analyses.return_layouts.layout import Layout
from riskportal.analyses.return_layouts.ties import OF_LEDGER, TOTAL
from riskportal.portfolios.models import LONGEST_REASON
from riskportal.returns.calendar import month_end
from riskportal.returns.models import LONGEST_RECEIPT, Return
from riskportal.returns.preparing import currencies_of, known_ledger, last_answers
from riskportal.runs.models import Run
from riskportal.web.forms.base import Form
from riskportal.web.forms.fields import parameter_field

_LEDGER_LABELS = {
    "ledger_balance": (
        _("Ledger balance of the loans in %(currency)s"),
        _("Or their total, in %(currency)s"),
    ),
    "ledger_provisions": (
        _("Ledger provisions of the loans in %(currency)s"),
        _("Or the provisions' total, in %(currency)s"),
    ),
}


class ExportFileForm(Form):
    export_file = forms.FileField(
        label=_("Export file"),
        help_text=_("CSV or Excel. It is read and not stored, so keep it: the download needs it."),
        required=False,
        max_length=255,
    )

    def clean_export_file(self) -> bytes | None:
        file = self.cleaned_data["export_file"]
        return bytes(file.read()) if file else None


class ReturnForm(ExportFileForm):
    reason = forms.CharField(
        label=_("Why it is corrected"),
        help_text=_("This period already has an approved return."),
        max_length=LONGEST_REASON,
        required=False,
    )

    def __init__(self, actor: Actor, layout: Layout, run: Run, *args: Any) -> None:
        super().__init__(*args)
        self.layout, known, currencies = layout, known_ledger(run), currencies_of(run)
        of_period = actor.own(Return).filter(period=month_end(run.as_of), withdrawal=None)
        approved = of_period.filter(name=layout.definition.name).exclude(approval=None)
        self.is_correction = approved.exists()
        earlier = _earlier_ledger(of_period, run, known)
        self.has_earlier_ledger, known = bool(earlier), known | earlier
        self._codes = [*currencies, TOTAL] if len(currencies) > 1 else currencies
        for name, (of_one, of_all) in _LEDGER_LABELS.items():
            for code in self._codes:
                shown = run.parameters["currency"] if code == TOTAL else code
                label = (of_all if code == TOTAL else of_one) % {"currency": shown}
                self.fields[f"{name}-{code}"] = parameter_field(Amount(name, label, ""))
                amounts = known.get(name, {})
                is_whole = currencies == [run.parameters["currency"]]
                self.initial[f"{name}-{code}"] = (
                    amounts.get(code, is_whole and amounts.get(TOTAL)) or None
                )
        typed = last_answers(actor, layout)
        for at, question in enumerate(layout.questions):
            field = forms.CharField(label=question, max_length=Line.LONGEST)
            self.fields[f"answer-{at}"], self.initial[f"answer-{at}"] = field, typed.get(question)

    @property
    def ledger_fields(self) -> list[list[forms.BoundField]]:
        return [[self[f"{name}-{code}"] for code in self._codes] for name in OF_LEDGER]

    @property
    def answer_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name.startswith("answer-")]

    def request(self) -> dict[str, Any]:
        given = self.cleaned_data
        ledger = {
            name: {c: v for c in self._codes if (v := given[f"{name}-{c}"]) is not None}
            for name in OF_LEDGER
        }
        answers = {str(each.label): given[each.name] for each in self.answer_fields}
        return {"ledger": ledger, "answers": answers} | {
            k: given[k] for k in ("export_file", "reason")
        }


def _earlier_ledger(of_period: QuerySet[Return], run: Run, stated: Row) -> Row:
    """The ledger as typed for the last return on the same portfolios and date.

    What was stated for another run, as with a corrected loan file, comes before it.
    """
    portfolios = {each.portfolio_id for each in run.snapshots}
    same_date = of_period.filter(as_of=run.as_of).select_related("run__snapshot")
    for row in same_date.order_by("-created_at"):
        if row.ledger and {each.portfolio_id for each in row.run.snapshots} == portfolios:
            return {k: v for k, v in row.ledger.items() if row.run_id == run.pk or k not in stated}
    return {}


class FilingForm(Form):
    date = forms.DateField(
        label=_("Filed on"),
        initial=timezone.localdate,
        widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"),
        input_formats=["%Y-%m-%d"],
    )
    receipt = forms.CharField(
        label=_("The supervisor's receipt number"), max_length=LONGEST_RECEIPT, required=False
    )


class ReturnWithdrawalForm(Form):
    reason = forms.CharField(label=_("Reason"), max_length=LONGEST_REASON)
