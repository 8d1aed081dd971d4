"""Settings in the reader's language."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.parameters.models import Kind
from riskportal.parameters.reading import DECLARED, Frozen, own_choices


def values_in_words(kind: str, values: Mapping[str, Any]) -> list[dict[str, str]]:
    return [
        {"label": str(each.label), "value": each.show(values[each.name])}
        for each in DECLARED[kind]
        if each.name in values
    ]


def settings_in_words(settings: Sequence[Frozen], parameters: Mapping[str, Any]) -> list[str]:
    """Which ones a run used, and where it departed from them."""
    chosen = own_choices(parameters, settings)
    return [" ".join(_sentences(each, chosen)) for each in settings]


def _sentences(setting: Frozen, chosen: Mapping[str, Any]) -> list[str]:
    named = {
        "date": formats.date(setting["date"]),
        "version": setting["version"],
        "portfolios": formats.listing(setting["portfolio_names"]),
        "currency": setting["currency"],
    }
    if setting["unused"]:
        text = _(
            "The own funds of %(date)s were not used: they are for a run of exactly "
            "%(portfolios)s, in %(currency)s."
        )
        return [text % named]
    text = _("Own funds and other RWA of %(date)s, version %(version)s.")
    if setting["kind"] == Kind.NATIONAL:
        text = _("National choices in force from %(date)s, version %(version)s.")
    sentences = [text % named]
    if setting["note"]:
        sentences.append(f"({setting['note']})")
    if departures := [each.label for each in DECLARED[setting["kind"]] if each.name in chosen]:
        names = "; ".join(map(str, departures))
        sentences.append(_("This run departs from them in: %(names)s.") % {"names": names})
    return sentences
