"""The forms of a limit, of its withdrawal and of a breach."""

from dataclasses import replace
from typing import Any

from django import forms
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.core.month_end import BookKind
from riskportal.limits import services
from riskportal.limits.models import LONGEST_COMMENT, LONGEST_REASON, Breach, Limit
from riskportal.limits.owners import possible_owners
from riskportal.limits.subjects import (
    BASES,
    CONCENTRATION,
    KEY_FIGURES,
    Subject,
    has_groups,
    is_for,
)
from riskportal.overview.selection import title_of
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.forms.editing import EditingForm
from riskportal.web.forms.fields import parameter_field


def kinds_of_limit(portfolio: Portfolio) -> dict[str, Subject]:
    """What a new limit can start from. Each has its own unit, and so its own form."""
    book = BookKind.BONDS if portfolio.is_bond_book else BookKind.LOANS
    found = {
        key: Subject(key, is_ceiling=not each.limit or each.limit.is_ceiling)
        for key, (_model, each) in KEY_FIGURES.items()
        if is_for(key, book)
    }
    by = "issuer" if book is BookKind.BONDS else "client"
    return found | {f"{CONCENTRATION}-{e}": Subject(CONCENTRATION, by, basis=e) for e in BASES}


def _date(label: Any, help_text: Any) -> forms.DateField:
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    return forms.DateField(label=label, help_text=help_text, widget=widget)


def _owner(institution: Institution, label: Any, **options: Any) -> forms.ChoiceField:
    return optional_choice(label, _("Nobody yet"), possible_owners(institution), **options)


def _version_fields(portfolio: Portfolio, subject: Subject) -> dict[str, forms.Field]:
    amber, red = services.level_parameters(subject)
    fields = {
        "amber": parameter_field(replace(amber, help=_("The early warning. It may be blank."))),
        "red": parameter_field(replace(red, help=_("The limit itself."))),
    }
    fields["red"].required = True
    for each in fields.values() if subject.unit == "amount" else ():
        each.label = f"{each.label} ({portfolio.currency})"
    return fields | {
        "date": _date(
            _("Effective from"), _("Earlier cut-off dates keep the limit that they had.")
        ),
        "owner": _owner(portfolio.institution, _("Owner of its breaches")),
        "reason": forms.CharField(
            label=_("Reason"),
            help_text=_("Such as the minute of the meeting that set it."),
            max_length=LONGEST_REASON,
            required=False,
        ),
    }


class NewLimitForm(Form):
    def __init__(self, portfolio: Portfolio, kind: Subject, data: Any) -> None:
        super().__init__(data, initial={"date": services.default_date(portfolio), "by": kind.by})
        self._portfolio, self._kind = portfolio, kind
        scope: dict[str, forms.Field] = {}
        if kind.declared is None:
            text = _("Leave it blank to limit each one. Write it as the file does.")
            many = _("With 1, each one is judged. With 10, the sum of the ten largest.")
            scope["by"] = parameter_field(services.DIMENSION)
            scope["largest"] = parameter_field(replace(services.LARGEST, help=many))
            scope["group"] = parameter_field(replace(services.GROUP, help=text))
        elif has_groups(kind.figure) and (columns := services.columns_of(portfolio)):
            text = _("Leave it blank to limit each one. Write it as the file does.")
            each = gettext("By %(column)s")
            choices = {name: each % {"column": title_of(name)} for name in columns}
            scope["by"] = optional_choice(_("Applies to"), _("The whole book"), choices)
            scope["group"] = parameter_field(replace(services.GROUP, help=text))
            self.shown_with = {"group": ("by", columns)}
        if kind.declared and not kind.declared.limit:
            scope["side"] = parameter_field(
                replace(services.SIDE, default=services.usual_side(kind.declared))
            )
        self._scope = list(scope)
        # A floor may be over 100%, and the side is not chosen yet.
        widest = replace(kind, is_ceiling=False) if "side" in scope else kind
        self.fields = scope | _version_fields(portfolio, widest)

    def request(self) -> dict[str, Any]:
        given = dict(self.cleaned_data)
        about = {name: given.pop(name) for name in self._scope}
        kind = {"figure": self._kind.figure, "basis": self._kind.basis}
        return {**given, "subject": services.subject_of(self._portfolio, **kind, **about)}


class ChangeLimitForm(EditingForm):
    def __init__(self, limit: Limit, data: Any) -> None:
        super().__init__(data, initial=self._stored(limit))
        self.fields = _version_fields(limit.portfolio, limit.subject)

    @staticmethod
    def _stored(limit: Limit) -> dict[str, Any]:
        """The latest levels, and the first date from which a change would govern for good."""
        dates = [services.default_date(limit.portfolio), *(e.date for e in limit.versions.all())]
        return {**services.held_on(limit, max(dates)), "date": max(dates)}

    def request(self, limit: Limit) -> dict[str, Any]:
        """What was typed, merged with what others have saved since the form was opened."""
        stored = {name: v for name, v in self._stored(limit).items() if name != "date"}
        return self.merged(stored, *limit.versions.all())


class WithdrawLimitForm(Form):
    reason = forms.CharField(label=_("Reason"), max_length=LONGEST_REASON)
    date = _date(_("No longer holds from"), _("Earlier cut-off dates are still judged by it."))


class BreachForm(EditingForm):
    def __init__(self, breach: Breach, data: Any) -> None:
        owner = _owner(breach.institution, _("Owner"))
        is_here = breach.owner in dict(owner.choices)  # type: ignore[arg-type]
        super().__init__(data, initial={"owner": breach.owner if is_here else ""})
        self.fields["owner"] = owner
        self.fields["comment"] = forms.CharField(
            label=_("Comment"),
            help_text=_("Why it happened, what will be done, and by when."),
            max_length=LONGEST_COMMENT,
            widget=forms.Textarea({"rows": 3}),
            required=False,
        )
