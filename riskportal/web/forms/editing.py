"""Forms that edit what is stored, and merge with what others saved since they were opened."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

from django import forms
from django.core import signing
from django.db.models import Model
from django.utils.html import format_html
from django.utils.safestring import SafeString
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.context import person
from riskportal.accounts.models import AuditEvent
from riskportal.common.filters import moment
from riskportal.common.problems import Conflict, Problem, problem
from riskportal.web.forms.base import Form
from riskportal.web.unsent import OPENED_WITH

_SALT = "opened form"


def comparable(value: Any) -> Any:
    """A value as JSON, with one spelling for a blank, a line end and a row's id."""
    if isinstance(value, Model):
        return str(value.pk)
    if isinstance(value, Mapping):
        return {str(key): comparable(each) for key, each in value.items()} or None
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [comparable(each) for each in value] or None
    if value is None or isinstance(value, bool | int | float):
        return value
    return str(value).replace("\r\n", "\n").strip() or None


class EditingForm(Form):
    """A form that carries the values it was opened with. `parts/form_errors.html` renders them.

    Values are compared as the fields clean them, so `initial` must be in that shape.
    """

    audited_as: ClassVar[dict[str, str]] = {}  # the audit log's name for a field, if it has another
    has_clashes = False

    def starting_values(self) -> Mapping[str, Any]:
        """The values to carry. Override it to merge by something other than fields, as by rows."""
        return {name: self[name].initial for name in self.fields}

    @cached_property
    def base(self) -> dict[str, Any] | None:
        """What the sent form was opened with, or None if it does not say."""
        if (carried := self.data.get(self.add_prefix(OPENED_WITH))) is None:
            return None
        try:
            return dict(signing.loads(carried, salt=_SALT))
        except signing.BadSignature:  # as after a change of the secret key
            return {}

    @property
    def opened_with(self) -> SafeString:
        base = comparable(self.starting_values()) if self.base is None else self.base
        carried = signing.dumps(base or {}, salt=_SALT, compress=True)
        name = self.add_prefix(OPENED_WITH)
        return format_html('<input type="hidden" name="{}" value="{}">', name, carried)

    def merged(
        self, stored: Mapping[str, Any], *subjects: Model, mine: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Returns `cleaned_data`, or `mine`, with the stored values of what was left untouched.

        Call it under the lock that writes, with `stored` read under it too. The audit entries of
        `subjects` say who changed them. If both people changed a value differently it raises a
        Conflict, and sending the form once more then replaces the other's.
        """
        merged = dict(self.cleaned_data if mine is None else mine)
        if (base := self.base) is None:
            return merged
        clashes = []
        for name, theirs in stored.items():
            if self._is_untouched(name, merged.get(name), base.get(name)):
                merged[name] = theirs
            elif not any(self._same(name, theirs, v) for v in (base.get(name), merged.get(name))):
                clashes.append(name)
        if clashes:
            self.has_clashes = True
            base.update({name: comparable(stored[name]) for name in clashes})
            raise Conflict(*(self._clash(name, stored[name], subjects) for name in clashes))
        return merged

    def _same(self, name: str, one: Any, other: Any) -> bool:
        one, other, field = comparable(one), comparable(other), self.fields.get(name)
        if isinstance(field, forms.BooleanField):
            return bool(one) == bool(other)
        if isinstance(field, forms.MultipleChoiceField | forms.ModelMultipleChoiceField):
            return set(one or ()) == set(other or ())
        return bool(one == other)

    def _is_untouched(self, name: str, value: Any, opened: Any) -> bool:
        if self._same(name, value, opened):
            return True
        # A number is shown rounded, so its text may be unchanged though its value is not.
        is_number = name in self.fields and isinstance(opened, float)
        return is_number and self[name].data == str(self.fields[name].prepare_value(opened))

    def in_words(self, name: str, value: Any) -> StrOrPromise:
        """How a stored value reads in a message. Override it for values that are not fields."""
        field, plain = self.fields.get(name), comparable(value)
        if isinstance(field, forms.BooleanField):
            return _("Yes") if value else _("No")
        if plain is None:
            return ""
        if choices := getattr(field, "choices", None):
            labels = {str(key): label for key, label in choices}
            chosen = plain if isinstance(plain, list) else [plain]
            return ", ".join(str(labels.get(str(each), each)) for each in chosen)
        if isinstance(plain, list) and all(isinstance(each, str) for each in plain):
            return ", ".join(plain)
        return str(field.prepare_value(value)) if field else json.dumps(plain, ensure_ascii=False)

    def _clash(self, name: str, theirs: Any, subjects: Iterable[Model]) -> Problem:
        value = str(self.in_words(name, theirs)).removesuffix(".") or _("(blank)")
        cure = _("Yours is not saved yet. Save again to replace it with yours.")
        if (change := _last_change(self.audited_as.get(name, name), subjects)) is None:
            text = _("Since you opened this form, it was changed to: %(value)s.")
            return problem("changed_meanwhile", text, field=name, cure=cure, value=value)
        text = _("Since you opened this form, %(who)s changed it (%(when)s) to: %(value)s.")
        about = {"who": person(change.actor), "when": moment(change.created_at), "value": value}
        return problem("changed_meanwhile", text, field=name, cure=cure, **about)  # type: ignore[arg-type]


def _last_change(name: str, subjects: Iterable[Model]) -> AuditEvent | None:
    """The latest entry that changed a value of that name, or else the latest that changed any."""
    ids = [str(each.pk) for each in subjects]
    entries = [each for each in AuditEvent.objects.filter(subject_id__in=ids)[:50] if each.changes]
    named = (each for each in entries if any(key == name for key, _old, _new in each.changes))
    return next(named, entries[0] if entries else None)
