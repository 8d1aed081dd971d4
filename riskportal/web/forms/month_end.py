from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Parameter
from riskportal.common.languages import LANGUAGES
from riskportal.month_end import plan
from riskportal.month_end.models import LONGEST_REASON
from riskportal.portfolios.imports import MOST_FILES
from riskportal.portfolios.models import Snapshot
from riskportal.web.forms.base import Form
from riskportal.web.forms.fields import parameter_field
from riskportal.web.forms.inputs import offer_choices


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
        super().__init__(data, initial={k: v for k, v in initial.items() if v is not None})
        self.declared = {each.name: each for each in plan.PARAMETERS}
        self.fields |= {name: parameter_field(each) for name, each in self.declared.items()}
        offer_choices(self, self.declared, actor, [snapshot])

    @property
    def parts(self) -> dict[str, list[forms.BoundField]]:
        # Saved tables come first.
        choices = sorted(plan.CHOICES.values(), key=lambda each: each not in plan.TABLES)
        parts: dict[str, Sequence[Parameter[Any]]] = {
            "book": [each for each in choices if not each.advanced],
            "further": [each for each in choices if each.advanced],
            "limits": plan.LIMITS,
        }
        return {key: [self[each.name] for each in part] for key, part in parts.items()}

    @property
    def is_unfolded(self) -> bool:
        return any(map(self.needs_a_look, self.parts["further"]))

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
