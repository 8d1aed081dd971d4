"""Names in words the group of loans that a row is for."""

from collections.abc import Mapping

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.cover import BANDS
from riskportal.analyses.book.grouping import BETWEEN
from riskportal.analyses.core.pointers import COVER, crossed
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.intake.schemas.positions import VALUE_NAMES

_WORDS: dict[str, Mapping[str, StrOrPromise]] = {
    **VALUE_NAMES,
    COVER: dict(zip(BANDS, (_("No cover"), _("Partly covered"), _("Fully covered")), strict=True)),
    "rescheduled": {"0": _("Not rescheduled"), "1": _("Rescheduled")},
}


def group_name(row: Row) -> str:
    """The `column` and `value` of a row in words, such as “Consumo · Rescheduled”."""
    if row["column"] is None:
        return gettext("The whole book")
    columns = crossed(row["column"])
    values = row["value"].rsplit(BETWEEN, len(columns) - 1)
    if len(values) != len(columns):  # typed, and for no loan
        return formats.text(row["value"])
    words = (str(_WORDS.get(c, {}).get(v, v)) for c, v in zip(columns, values, strict=True))
    return BETWEEN.join(map(formats.text, words))
