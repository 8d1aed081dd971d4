"""The columns that a form offers for a parameter that names some."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from riskportal.analyses.book.columns import offered
from riskportal.analyses.core.pointers import NamesColumns, column_title
from riskportal.infra import storage
from riskportal.intake import POSITIONS
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.resolver import Offer


def offer(parameter: NamesColumns, snapshots: Sequence[Snapshot]) -> Offer | None:
    """Kept columns come first, and then fields."""
    fields, names = {each.name: each for each in POSITIONS.fields}, []
    for each in snapshots:
        each.require_rows()
        with storage.open_parquet(each.positions_path, each.positions_hash) as file:
            names += offered(file.schema_arrow.names)
    choices = {
        name: column_title(name)
        for name in sorted(names, key=fields.__contains__)
        if not (parameter.makes_groups and name in fields and fields[name].cleaning.is_numeric)
    }
    if parameter.takes_several:
        return Offer(choices, takes_several=True) if names else None
    return Offer({"": _("None")} | choices)
