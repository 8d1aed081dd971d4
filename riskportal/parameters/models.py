from django.db import models
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.models import Owned, one_line
from riskportal.analyses import KINDS
from riskportal.analyses.tables.definition import FORMAT_VERSION, Definition, DefinitionKind
from riskportal.analyses.tables.segmentation import LONGEST_NAME, Segmentation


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


class SavedDefinition(Owned):
    """The database refuses to change one: a correction or a withdrawal is the next version."""

    kind = models.CharField(max_length=20)
    name = models.CharField(_("Name"), max_length=LONGEST_NAME, validators=[one_line])
    version = models.PositiveIntegerField()
    date = models.DateField(null=True, blank=True)  # from which a dated kind is in force
    note = models.CharField(max_length=500, blank=True, validators=[one_line])
    content = models.JSONField()
    withdrawn = models.BooleanField(default=False)
    run_id = models.UUIDField(null=True, blank=True)  # that estimated it
    created_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["kind", "name", "-date", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["institution", "kind", "name", "version"], name="one_definition_version"
            )
        ]

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"

    @property
    def declared(self) -> DefinitionKind:
        return KINDS[self.kind]

    @property
    def definition(self) -> Definition:
        if self.content["format_version"] != FORMAT_VERSION:
            raise ValueError("This definition needs a later release of Riskportal.")
        parts = {name: self.content[name] for name in ("rows", "values", "basis")}
        date = self.date.isoformat() if self.date else None
        return Definition(
            self.declared, self.name, **parts, version=self.version, date=date, note=self.note
        )

    @property
    def caveat(self) -> StrOrPromise:
        return self.declared.caveat(self.definition)

    @property
    def hash(self) -> str:
        return str(self.definition.reconciliation()["hash"])


def with_later(saved: models.QuerySet[SavedDefinition]) -> models.QuerySet[SavedDefinition]:
    """Adds `superseded`: whether its name has a later version, for the same date if it has one."""
    same = {name: models.OuterRef(name) for name in ("institution", "kind", "name")}
    later = SavedDefinition.objects.filter(
        models.Q(date=None) | models.Q(date=models.OuterRef("date")),
        **same,
        version__gt=models.OuterRef("version"),
    )
    return saved.annotate(superseded=models.Exists(later))
