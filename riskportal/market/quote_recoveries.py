"""Proposes the standard recovery for Latin American issuers, and stores it once someone agrees."""

import datetime
from collections.abc import Iterable

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.analyses.market.latin_america import LATIN_RECOVERY
from riskportal.market import listing, services
from riskportal.market.models import Change, Issuer
from riskportal.market.tables import PROFILES


def proposed(institution: Institution) -> list[Issuer]:
    issuers = listing.with_profiles(Issuer.objects.filter(institution=institution))
    return [each for each in issuers if each.proposed_quote_recovery]


def accept(*, actor: Actor, issuers: Iterable[Issuer], since: datetime.date) -> Change:
    """One load, which can be withdrawn. Later profiles with no recovery take it too."""
    rows = []
    for issuer in issuers:
        later = PROFILES.current(actor.institution).filter(issuer=issuer, date__gt=since)
        dates = [since, *later.filter(quote_recovery=None).values_list("date", flat=True)]
        stated = {"issuer": issuer.name, "quote_recovery": LATIN_RECOVERY}
        rows += [stated | {"date": date.isoformat()} for date in dates]
    return services.load_table(actor=actor, name=PROFILES.name, source=rows)
