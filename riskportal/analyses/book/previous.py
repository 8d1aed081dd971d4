"""The positions of an earlier date, as a case of their own, and problems that are about them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.currencies import EXCHANGE_RATES, PREVIOUS_RATES
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.parameters import Date
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common.problems import Problem, Refusal

THEN = _("As it stood before")
PREVIOUS_DATE = Date(
    "previous_as_of",
    _("Previous cut-off date"),
    _("For files that do not say it."),
    group=THEN,
    of_one_date=True,
)


def of_previous(note: Problem) -> Problem:
    field = f"previous_{note.field}" if note.field in ("exchange_rates", "as_of") else "previous"
    note = note.with_terms(
        {EXCHANGE_RATES.term: PREVIOUS_RATES.term, AS_OF.term: PREVIOUS_DATE.term}
    )
    return replace(note.about(is_previous=True), field=field)


@contextmanager
def about_previous() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Refusal(*map(of_previous, refusal.problems)) from None


def previous_case(case: Case) -> Case:
    """The previous positions at their own date and exchange rates, with the case's tables."""
    given = case.parameters
    then = given.setting(AS_OF, given.get(PREVIOUS_DATE))
    then = then.setting(EXCHANGE_RATES, given.get(PREVIOUS_RATES))
    inputs = {**case.inputs, "positions": case.inputs["previous"]}
    return replace(case, inputs=inputs, parameters=then).filled(SEGMENTATION, PARAMETER_SET)
