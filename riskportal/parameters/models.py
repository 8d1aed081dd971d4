from typing import Any

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.models import Owned, one_line
from riskportal.analyses import KINDS
from riskportal.analyses.tables.definition import FORMAT_VERSION, Definition, DefinitionKind
from riskportal.analyses.tables.segmentation import LONGEST_NAME, Segmentation
from riskportal.parameters.versions import Versioned
from riskportal.portfolios.models import Portfolio


class Kind(models.TextChoices):
    NATIONAL = "national", _("National choices")  # from their date until the next ones
    OWN_FUNDS = "own_funds", _("Own funds and other RWA")  # of their date alone


class Setting(Versioned):
    """National choices or own funds, at a date."""

    NUMBERED_BY = ("kind", "date", "series")

    kind = models.CharField(max_length=20, choices=Kind.choices)
    date = models.DateField()
    # Own funds of one date that stand behind different portfolios are different series.
    series = models.PositiveIntegerField(default=0)
    values = models.JSONField(blank=True)  # by the name of a parameter; only those stated
    currency = models.CharField(max_length=3, blank=True)  # of own funds
    portfolios = models.JSONField(default=list, blank=True)  # the ids that own funds stand behind
    note = models.CharField(max_length=300, blank=True, validators=[one_line])

    class Meta:
        ordering = ["-date", "kind", "series", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["institution", "kind", "date", "series", "version"],
                name="one_setting_version",
            )
        ]

    def __str__(self) -> str:
        return f"{self.kind}, {self.date}, v{self.version}"

    @property
    def portfolio_names(self) -> list[str]:
        return [each.name for each in Portfolio.objects.filter(pk__in=self.portfolios)]

    def audited(self) -> dict[str, Any]:
        about = {"currency": self.currency, "portfolios": self.portfolio_names, "note": self.note}
        return {**self.values, **{name: value for name, value in about.items() if value}}


class SavedSegmentation(Owned):
    """A saved tree. The database refuses to change or delete one, so a run needs only its name."""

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


class SavedDefinition(Versioned):
    """A version of a named table, such as a parameter set."""

    NUMBERED_BY = ("kind", "name")

    kind = models.CharField(max_length=20)
    name = models.CharField(_("Name"), max_length=LONGEST_NAME, validators=[one_line])
    date = models.DateField(null=True, blank=True)  # from which a dated kind is in force
    note = models.CharField(max_length=500, blank=True, validators=[one_line])
    content = models.JSONField()
    run_id = models.UUIDField(null=True, blank=True)  # that estimated it

    class Meta:
        ordering = ["kind", "name", "-date", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["institution", "kind", "name", "version"], name="one_definition_version"
            )
        ]

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"

    def audited(self) -> dict[str, Any]:
        return {"kind": self.kind, "date": self.date, "note": self.note, "hash": self.hash}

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
    def title(self) -> str:
        return self.declared.title_of(self.name)

    @property
    def caveat(self) -> StrOrPromise:
        return self.declared.caveat(self.definition)

    @property
    def hash(self) -> str:
        return str(self.definition.reconciliation()["hash"])
