"""What concentration is measured by, and the words for each."""

from dataclasses import dataclass

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise


@dataclass(frozen=True)
class Dimension:
    name: str
    label: StrOrPromise
    each: StrOrPromise
    largest: StrOrPromise
    several: StrOrPromise  # with %(count)s
    ranked: StrOrPromise  # with %(rank)s, for a report that names nobody
    names_borrowers: bool = False

    def at_rank(self, rank: int) -> str:
        return str(self.largest) if rank == 1 else str(self.ranked) % {"rank": rank}

    def the_largest(self, count: int) -> str:
        return str(self.largest) if count == 1 else str(self.several) % {"count": count}

    def named(self, name: str) -> str:
        return gettext("%(kind)s “%(name)s”") % {"kind": self.label, "name": name}


CLIENT = Dimension(
    "client",
    _("Client"),
    _("Each client"),
    _("Largest client"),
    _("%(count)s largest clients"),
    _("Client no. %(rank)s by size"),
    names_borrowers=True,
)
ECONOMIC_GROUP = Dimension(
    "economic_group",
    _("Economic group"),
    _("Each economic group"),
    _("Largest economic group"),
    _("%(count)s largest economic groups"),
    _("Economic group no. %(rank)s by size"),
    names_borrowers=True,
)
SECTOR = Dimension(
    "sector",
    _("Sector"),
    _("Each sector"),
    _("Largest sector"),
    _("%(count)s largest sectors"),
    _("Sector no. %(rank)s by size"),
)
CURRENCY = Dimension(
    "currency",
    _("Currency"),
    _("Each foreign currency"),
    _("Largest foreign currency"),
    _("%(count)s largest foreign currencies"),
    _("Currency no. %(rank)s by size"),
)
ISSUER = Dimension(
    "issuer",
    _("Issuer"),
    _("Each issuer"),
    _("Largest issuer"),
    _("%(count)s largest issuers"),
    _("Issuer no. %(rank)s by size"),
    names_borrowers=True,
)
DIMENSIONS = {each.name: each for each in (CLIENT, ECONOMIC_GROUP, SECTOR, CURRENCY, ISSUER)}
