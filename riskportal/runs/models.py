from dataclasses import replace
from functools import cached_property

import pandas as pd
from django.db import models
from django.utils.translation import gettext as _

from riskportal.accounts.models import Owned
from riskportal.analyses import ANALYSES, MAKERS
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.definition import Maker
from riskportal.common import formats
from riskportal.infra import storage
from riskportal.jobs.models import Job
from riskportal.portfolios.models import Snapshot

ERASED = "erased"


class Run(Owned):
    """One analysis of frozen inputs. Its state is its job's. Once finished, it cannot change."""

    model = models.CharField(max_length=40)
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, null=True, related_name="runs")
    parts = models.JSONField(null=True)  # in place of `snapshot`, for several portfolios
    # Every snapshot that its figures rest on: its own, earlier months, and an earlier run's.
    sources = models.ManyToManyField(Snapshot, related_name="read_by")
    as_of = models.DateField()
    settings = models.JSONField(null=True)  # the institution's dated settings, as they stood
    parameters = models.JSONField()
    departures = models.JSONField(null=True)  # any makes it a what-if: see what_if.py
    frozen_inputs = models.JSONField()  # path and sha256 of each table of reference data
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    created_by = models.CharField(max_length=254, blank=True)
    stored_result = models.JSONField(null=True)
    stored_tables = models.JSONField(null=True)  # apart, so that a list need not read them
    workings_path = models.CharField(max_length=255, blank=True)
    workings_hash = models.CharField(max_length=64, blank=True)

    is_long = False  # on any book. It is known from its preparation until its job is queued

    def __str__(self) -> str:
        return f"{self.model} {self.reference}"

    @property
    def analysis(self) -> Analysis:
        return ANALYSES[self.model]

    @property
    def maker(self) -> Maker | None:
        """How its result is saved as a table, if it can be."""
        return MAKERS[self.model][1] if self.model in MAKERS else None

    @property
    def is_bond_book(self) -> bool:
        return bool(self.snapshot and self.snapshot.is_bond_book)

    @property
    def snapshot_ids(self) -> list[str]:
        own = [str(self.snapshot_id)] if self.snapshot_id else []
        return own or [part["snapshot"] for part in self.parts or []]

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        if not self.parts:
            return [self.snapshot] if self.snapshot else []
        covered = Snapshot.objects.filter(pk__in=self.snapshot_ids)
        return list(covered.select_related("portfolio").order_by("portfolio__name"))

    @property
    def portfolio_names(self) -> str:
        if self.parts:
            return " + ".join(part["name"] for part in self.parts)
        return self.snapshot.portfolio.name if self.snapshot else ""

    @property
    def language(self) -> str:
        """The language of its reports, unless another is asked for."""
        return (self.snapshot.portfolio if self.snapshot else self.institution).language

    @cached_property
    def outline(self) -> Result | None:
        """The result without its tables."""
        if not self.stored_result or self.is_erased:
            return None
        return Result.from_stored({**self.stored_result, "tables": {}})

    @property
    def is_erased(self) -> bool:
        """Whether its result was erased with a snapshot, but for the numbers of its summary."""
        return bool(self.stored_result) and ERASED in self.stored_result

    @property
    def summary(self) -> Row | None:
        return self.stored_result["summary"] if self.stored_result else None

    @cached_property
    def result(self) -> Result | None:
        return self.outline and replace(self.outline, tables=self.stored_tables)

    def keep(self, result: Result) -> None:
        self.stored_result = result.to_stored()
        self.stored_tables = self.stored_result.pop("tables")

    def load_workings(self) -> pd.DataFrame:
        return storage.fetch_frame(self.workings_path, self.workings_hash)


class Rerun(Owned):
    """A run computed again. Once it has its answer, the database refuses to change it."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="reruns")
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    matches = models.BooleanField(null=True)
    comparison = models.JSONField(default=dict)
    version = models.CharField(max_length=40, blank=True)  # of Riskportal, this time
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return str(self.run)

    @property
    def verdict(self) -> str:
        text = _("The figures match. Values compared: %(compared)s.")
        if not self.matches:
            text = _("The figures do not match: %(differing)s of %(compared)s values differ.")
        return text % {
            key: formats.whole(self.comparison[key]) for key in ("compared", "differing")
        }
