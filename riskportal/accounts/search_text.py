"""The text by which an entry of the audit log is found."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.db import models

from riskportal.common.names import name_key


def _values(stored: Any) -> Iterator[str]:
    if isinstance(stored, Mapping | list | tuple):
        for each in stored.values() if isinstance(stored, Mapping) else stored:
            yield from _values(each)
    elif stored is not None and not isinstance(stored, bool):
        yield str(stored)


def search_text_of(event: Any) -> str:
    about = [event.actor, event.via, event.action, event.subject, event.subject_id]
    return name_key(" ".join(_values([*about, event.before, event.after])))


class SearchText(models.TextField):
    """Written with its row, without case or accents: the two databases ignore those differently."""

    def pre_save(self, model_instance: models.Model, add: bool) -> str:
        # A restored row keeps its text: PostgreSQL gives its values back in another order.
        restored = getattr(model_instance, self.attname) if add else ""
        return restored or search_text_of(model_instance)
