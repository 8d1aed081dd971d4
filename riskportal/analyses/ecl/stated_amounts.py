"""What the tables of amounts share: overlays and individual assessments are in one currency."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition
from riskportal.common.problems import Refusal, problem

TABLE_CURRENCY = replace(
    CURRENCY,
    label=_("Currency of the amounts"),
    help=_("A run in another currency is refused. Left blank, that of the run."),
    advanced=False,
)


def require_currency(definition: Definition, currency: str | None) -> None:
    own = definition.values[TABLE_CURRENCY.name]
    if own and currency and own != currency:
        text = _(
            "The amounts of “%(name)s” are in %(own)s, and this run is in %(other)s. Use a table "
            "in that currency."
        )
        about: Row = {"name": definition.name, "own": own, "other": currency}
        raise Refusal(problem("mixed_currencies", text, field=definition.kind.name, **about))
