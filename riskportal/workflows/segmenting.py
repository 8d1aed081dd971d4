"""How far a portfolio has come from snapshots to segments, history, models and a report."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.db.models import QuerySet

from riskportal.analyses.core.series import ALL, month_ends, month_number
from riskportal.parameters.models import SavedSegmentation
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.models import Report
from riskportal.reports.services import SHARED_PARAMETERS
from riskportal.runs.models import Run
from riskportal.runs.scope import with_replaced
from riskportal.runs.sources import ON_WITHDRAWN


@dataclass(frozen=True)
class Flow:
    """The steps done so far. Each is the latest run that follows from the step before it."""

    portfolio: Portfolio

    def _runs(self, model: str, **filters: Any) -> QuerySet[Run]:
        own = Run.objects.filter(snapshot__portfolio=self.portfolio, model=model, **filters)
        runs = with_replaced(own.exclude(ON_WITHDRAWN)).select_related("job").defer("stored_tables")
        return runs.order_by("-created_at")

    @cached_property
    def snapshot(self) -> Snapshot | None:
        return self.portfolio.snapshots.standing().order_by("-as_of", "-version").first()

    @cached_property
    def months(self) -> list[Any]:
        dates = list(self.portfolio.snapshots.standing().values_list("as_of", flat=True))
        return month_ends(dates, ALL) if dates else []

    @property
    def missing_months(self) -> int:
        return month_number(self.months[-1]) - month_number(self.months[0]) + 1 - len(self.months)

    @cached_property
    def tree(self) -> Run | None:
        return self._runs("segments").first()

    @cached_property
    def saved(self) -> list[SavedSegmentation]:
        return list(
            SavedSegmentation.objects.filter(run_id__in=self._runs("segments").values("pk"))
        )

    @cached_property
    def segmentation(self) -> SavedSegmentation | None:
        return next((s for s in self.saved if self.tree and s.run_id == self.tree.pk), None)

    @cached_property
    def history(self) -> Run | None:
        """The latest history by the tree's segments. With no tree, any will do."""
        if self.tree is None:
            return self._runs("history").first()
        if self.segmentation is None:
            return None
        runs, name = self._runs("history"), self.segmentation.name
        return next((run for run in runs if run.parameters["segmentation"] == name), None)

    @cached_property
    def models(self) -> Run | None:
        if self.history is None:
            return None
        return self._runs("copula", parameters__history_run=str(self.history.pk)).first()

    @property
    def to_report(self) -> list[Run]:
        """The runs to report. A tree of another date or definition is left out."""
        if not (self.history and self.models and self.models.outline):
            return []
        tree, history = self.tree, self.history
        if tree is None or tree.snapshot_id != history.snapshot_id:
            return [history, self.models]
        agree = all(tree.parameters.get(n) == history.parameters.get(n) for n in SHARED_PARAMETERS)
        return [*([tree] if agree else []), history, self.models]

    @cached_property
    def report(self) -> Report | None:
        if not self.to_report:
            return None
        citing = Report.objects.filter(runs=self.models).filter(runs=self.history)
        return citing.order_by("-created_at").first()

    @property
    def is_working(self) -> bool:
        return any(
            run and not run.job.is_finished for run in (self.tree, self.history, self.models)
        )
