from django.core.serializers.json import DjangoJSONEncoder
from django.db import models

from riskportal.accounts.models import Owned, User


class IdempotencyKey(Owned):
    """The answer to a POST, committed with the POST's own writes."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    key = models.CharField(max_length=255)
    fingerprint = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField(default=0)
    body = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    location = models.TextField(blank=True)

    class Meta(Owned.Meta):
        constraints = [
            models.UniqueConstraint(fields=["institution", "user", "key"], name="one_answer")
        ]

    def __str__(self) -> str:
        return self.key
