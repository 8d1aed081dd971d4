"""Which pack a name means for an institution: a saved one, or else the shipped one."""

import datetime

from riskportal.accounts.models import Institution
from riskportal.analyses.provisions.packs.kind import RULE_PACKS, RULES
from riskportal.analyses.tables.definition import Definition
from riskportal.common.problems import Refusal
from riskportal.parameters.definitions import saved_as


def pack_named(
    institution: Institution, label: str, as_of: datetime.date | None = None
) -> Definition:
    """A shipped pack stands in, unconfirmed, wherever no saved version of its name is in force."""
    try:
        return saved_as(institution, RULE_PACKS, label, as_of, RULES.name).definition
    except Refusal:
        if found := RULE_PACKS.built_in(label):
            return found
        raise
