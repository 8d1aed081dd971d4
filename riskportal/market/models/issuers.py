"""Issuers and their spellings."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy

from riskportal.accounts.models import Owned
from riskportal.analyses.market.latin_america import LATIN_RECOVERY, is_latin_american
from riskportal.common.problems import Conflict, Problem, problem

if TYPE_CHECKING:
    from riskportal.market.models.rows import Profile


class StandingIssuers(models.Manager["Issuer"]):
    def get_queryset(self) -> models.QuerySet["Issuer"]:
        return super().get_queryset().filter(merged_into=None, removed_at=None)


class Issuer(Owned):
    """An issuer. One that was merged or removed stays for the history, outside `objects`."""

    name = models.TextField()
    merged_into = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    removed_at = models.DateTimeField(null=True)  # with the load that alone had named it

    objects: ClassVar[StandingIssuers] = StandingIssuers()
    everyone: ClassVar[models.Manager["Issuer"]] = models.Manager()

    warnings: Sequence[Problem] = ()  # of the write that returned it

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def survivor(self) -> "Issuer":
        """Itself, or the issuer that it is now part of."""
        return self.merged_into.survivor if self.merged_into else self

    def require_standing(self) -> None:
        if self.merged_into_id:
            text = gettext_lazy("“%(name)s” was already merged into “%(into)s”.")
            raise Conflict(problem("issuer_merged", text, name=self.name, into=self.survivor.name))
        if self.removed_at:
            text = gettext_lazy("“%(name)s” was removed when its load was withdrawn.")
            raise Conflict(problem("issuer_removed", text, name=self.name))

    @property
    def aliases(self) -> list[str]:
        return sorted(each.text for each in self.spellings.all() if each.text != self.name)

    @property
    def profile(self) -> "Profile | None":
        return self.profile_on(timezone.localdate())

    @property
    def proposed_quote_recovery(self) -> float | None:
        """The standard one, for a Latin American issuer that has none, now or to come."""
        now, last = self.profile, self.profile_on(datetime.date.max)
        if any(each and each.quote_recovery is not None for each in (now, last)):
            return None
        is_latin = is_latin_american(now.country if now else "", [self.name, *self.aliases])
        return LATIN_RECOVERY if is_latin else None

    def profile_on(self, day: datetime.date) -> "Profile | None":
        current = [each for each in self.profiles.all() if each.superseded_id is None]
        since = {each.date or datetime.date.min: each for each in current}
        begun = [each for each in since if each <= day]
        return since[max(begun)] if begun else None


class Spelling(Owned):
    """An issuer's name or one of its aliases. In one table, no two of them can clash."""

    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="spellings")
    text = models.TextField()
    key = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["institution", "key"], name="one_spelling")]

    def __str__(self) -> str:
        return self.text
