"""Moves what was typed in a stale form onto the current one, where the fields themselves vary.

A preview's fields depend on how the file was last read, so they are matched by name and label.
"""

from dataclasses import dataclass

from django import forms
from django.core import signing
from django.http import QueryDict
from django.utils.translation import gettext as _

from riskportal.web.unsent import OPENED_WITH

_SALT = "shown form"


def _shown(field: forms.BoundField) -> list[str]:
    """What a browser would send for a field, without blanks."""
    if field.widget_type == "checkbox":
        return ["on"] if field.value() else []
    value = field.field.widget.format_value(field.value())
    return [str(each) for each in (value if isinstance(value, list) else [value]) if each]


def carried_by(form: forms.BaseForm) -> str:
    """The value of the hidden field with which an unbound form says what it showed."""
    shown = {field.name: [str(field.label), _shown(field)] for field in form}
    return signing.dumps(shown, salt=_SALT, compress=True)


@dataclass(frozen=True)
class Rebased:
    data: QueryDict  # the current form's values, under those that the person changed
    is_changed: bool
    notes: list[str]  # on values that both people changed, and those with no field any more


def rebased(sent: QueryDict, current: forms.BaseForm) -> Rebased:
    try:
        opened = signing.loads(sent.get(OPENED_WITH, ""), salt=_SALT)
    except signing.BadSignature:
        opened = {}
    data, notes, is_changed = QueryDict(mutable=True), [], False
    for field in current:
        data.setlist(field.name, _shown(field))
    for name, (label, before) in opened.items():
        mine = [each for each in sent.getlist(name) if each]
        if sorted(mine) == sorted(before):
            continue
        is_changed = True
        if name not in current.fields or str(current[name].label) != label:
            text = _("“%(label)s” is no longer asked. You had put: %(value)s.")
            notes.append(text % {"label": label, "value": ", ".join(mine) or _("(blank)")})
            continue
        if (theirs := data.getlist(name)) not in (before, mine):
            text = _("“%(label)s” is now %(value)s. Applying your changes replaces that.")
            notes.append(text % {"label": label, "value": _in_words(current[name], theirs)})
        data.setlist(name, mine)
    return Rebased(data, is_changed, notes)


def _in_words(field: forms.BoundField, values: list[str]) -> str:
    labels = {str(key): str(label) for key, label in getattr(field.field, "choices", ())}
    return ", ".join(labels.get(each, each) for each in values) or _("(blank)")
