from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.common.languages import LANGUAGES
from riskportal.month_end import plan
from riskportal.month_end.models import LONGEST_REASON
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.months import MOST_FILES
from riskportal.web.forms.base import Form
from riskportal.web.forms.percent import PercentField, field_of
from riskportal.web.forms.runs import as_typed
from riskportal.web.forms.segments import offer_choices


class MonthEndForm(Form):
    language = forms.ChoiceField(label=_("Language of the report"), choices=LANGUAGES)
    send = forms.BooleanField(
        label=_("Mail the draft to the internal recipients"), required=False, initial=True
    )
    reason = forms.CharField(
        label=_("Reason for the correction"),
        help_text=_(
            "This date has an approved report, which stays. This will be its next version."
        ),
        max_length=LONGEST_REASON,
        required=False,
    )

    def __init__(
        self, actor: Actor, snapshot: Snapshot, data: Any, initial: dict[str, Any]
    ) -> None:
        super().__init__(data)
        self.declared = {each.name: each for each in plan.PARAMETERS}
        self.fields |= {name: field_of(each) for name, each in self.declared.items()}
        self.initial = {
            name: value if isinstance(self.fields[name], PercentField) else as_typed(value)
            for name, value in initial.items()
            if value is not None
        }
        offer_choices(self, self.declared, actor, [snapshot])

    @property
    def parts(self) -> dict[str, list[forms.BoundField]]:
        parts = {"book": plan.BOOK, "further": plan.FURTHER, "limits": plan.LIMITS}
        return {key: [self[each.name] for each in part] for key, part in parts.items()}

    @property
    def is_unfolded(self) -> bool:
        return any(field.errors for field in self.parts["further"])

    def request(self) -> dict[str, Any]:
        given = dict(self.cleaned_data)
        return {"parameters": {name: given.pop(name) for name in self.declared}, **given}


class CommentsForm(Form):
    def __init__(self, sections: list[str], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for key in plan.SUMMARY, *sections:
            is_summary = key == plan.SUMMARY
            self.fields[key] = forms.CharField(
                label=plan.COMMENTS[key],
                help_text=_("It goes on page one.") if is_summary else "",
                widget=forms.Textarea({"rows": 4 if is_summary else 2}),
                required=False,
            )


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
