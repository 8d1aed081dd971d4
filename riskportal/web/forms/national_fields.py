"""Which national rule's fields the mapping page offers to a lender."""

from django_stubs_ext import StrOrPromise

from riskportal.analyses.provisions.packs.columns import of_bureau
from riskportal.analyses.provisions.packs.words import said
from riskportal.intake.schemas.national import NATIONAL_FIELDS
from riskportal.portfolios.models import Portfolio
from riskportal.runs.inputs.packs import packs_of

# Analyses other than `provisions` read these too.
_GENERAL = {"accrued_interest"}
OF_RULES = {each.name for each in NATIONAL_FIELDS} - _GENERAL


def folds_of(portfolio: Portfolio) -> dict[str, StrOrPromise]:
    """The fields that the lender's packs read, each with the title of the first that does."""
    found: dict[str, StrOrPromise] = {}
    for pack in packs_of(portfolio):
        for each in pack.inputs.values():
            if (name := of_bureau(each.column) or each.column) in OF_RULES:
                found.setdefault(name, said(pack.title))
    return found
