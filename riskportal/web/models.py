from django.db import models
from django.utils import timezone


class SentForm(models.Model):
    """A form that is being handled, or one that changed something, with the answer it got."""

    key = models.CharField(max_length=64, primary_key=True)  # hashes the form and all it carried
    form = models.CharField(max_length=64, db_index=True)  # hashes only its page and its address
    answer = models.BinaryField(null=True)  # encrypted; null until there is one
    is_interrupted = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    def __str__(self) -> str:
        return self.key
