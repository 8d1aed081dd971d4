from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned, one_line
from riskportal.analyses.segments.segmentation import LONGEST_NAME, Segmentation


class Kind(models.TextChoices):
    NATIONAL = "national", _("National choices")  # from their date until the next ones
    OWN_FUNDS = "own_funds", _("Own funds and other RWA")  # of their date alone


class Setting(Owned):
    """The database refuses to change one: a correction or a withdrawal is the next version."""

    kind = models.CharField(max_length=20, choices=Kind.choices)
    date = models.DateField()
    version = models.PositiveIntegerField()
    values = models.JSONField(blank=True)  # by the name of a parameter; only those stated
    currency = models.CharField(max_length=3, blank=True)  # of own funds
    portfolios = models.JSONField(default=list, blank=True)  # the ids that own funds stand behind
    note = models.CharField(max_length=300, blank=True, validators=[one_line])
    withdrawn = models.BooleanField(default=False)
    created_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["-date", "kind", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["institution", "kind", "date", "version"], name="one_setting_version"
            )
        ]

    def __str__(self) -> str:
        return f"{self.kind}, {self.date}, v{self.version}"


def with_status(settings: models.QuerySet[Setting]) -> models.QuerySet[Setting]:
    """Adds `superseded`: whether its date has a later version."""
    same = {name: models.OuterRef(name) for name in ("institution", "kind", "date")}
    later = Setting.objects.filter(**same, version__gt=models.OuterRef("version"))
    return settings.annotate(superseded=models.Exists(later))


class SavedSegmentation(Owned):
    """The database refuses to change or delete one, so a run needs only its name."""

    name = models.CharField(_("Name"), max_length=LONGEST_NAME, validators=[one_line])
    definition = models.JSONField()
    run_id = models.UUIDField()  # that grew it; runs are a layer above
    created_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["-created_at"]
        constraints = [
            models.UniqueConstraint(fields=["institution", "name"], name="one_segmentation_name")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def segmentation(self) -> Segmentation:
        return Segmentation.of(self.name, self.definition)

    @property
    def hash(self) -> str:
        return str(self.segmentation.reconciliation()["hash"])
