from django.db import models


class KeyInUse(models.Model):
    """The one row that names the encryption key, so that no host writes under another."""

    fingerprint = models.CharField(max_length=16)

    def __str__(self) -> str:
        return self.fingerprint
