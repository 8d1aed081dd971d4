"""What a portfolio has, and still lacks, for its month-end."""

from functools import cached_property
from typing import Any

from riskportal.accounts.models import Institution
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.tables.definition import DefinitionKind
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common.problems import Problem
from riskportal.month_end import plan
from riskportal.parameters.coverage import gaps
from riskportal.parameters.definitions import saved_as, standing
from riskportal.parameters.models import Kind, SavedDefinition, Setting
from riskportal.parameters.reading import behind, own_funds_of, standing as standing_settings
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.runs.models import Run
from riskportal.workflows.segmenting import Flow


class Readiness(Flow):
    @cached_property
    def imports(self) -> list[Import]:
        return list(self.portfolio.imports.filter(ended="").select_related("job").order_by("as_of"))

    @property
    def is_of_bonds(self) -> bool:
        return bool(self.snapshot and self.snapshot.is_bond_book)

    @cached_property
    def estimate(self) -> Run | None:
        return self._runs("estimate").first()

    @cached_property
    def parameter_set(self) -> SavedDefinition | None:
        label, kind = self.portfolio.parameter_set, PARAMETER_SET.kind
        return saved_as(self.portfolio.institution, kind, label) if label else None

    @cached_property
    def gaps(self) -> list[Problem]:
        """What the parameter set fails to give the latest snapshot."""
        saved, snapshot = self.parameter_set, self.snapshot
        return gaps(saved, snapshot) if saved and snapshot else []

    @property
    def has_parameters(self) -> bool:
        if self.parameter_set:
            return not self.gaps
        return bool(self.snapshot and self.snapshot.fullest_approach == "advanced")

    @property
    def has_unsaved_estimate(self) -> bool:
        run = self.estimate
        return bool(run and run.outline and not SavedDefinition.objects.filter(run_id=run.pk))

    @cached_property
    def tables(self) -> list[tuple[DefinitionKind, list[SavedDefinition], bool]]:
        """Each other kind of table that a month-end can take, with the first few that are saved,
        and whether all of them come into force after the latest snapshot."""
        asked = plan.parameters_for(BookKind.BONDS if self.is_of_bonds else BookKind.LOANS)
        kinds = {each.kind.name: each.kind for each in plan.TABLES if each in asked}
        kinds.pop(PARAMETER_SET.kind.name, None)
        saved = ((k, list(standing(self.portfolio.institution, k))) for k in kinds.values())
        return [(kind, own[:5], self._all_start_later(own)) for kind, own in saved]

    def _all_start_later(self, saved: list[SavedDefinition]) -> bool:
        if not (saved and (snapshot := self.snapshot)):
            return False
        return all(each.date and each.date > snapshot.as_of for each in saved)

    @cached_property
    def own_funds(self) -> Setting | None:
        return own_funds_of(self.portfolio, self.snapshot.as_of) if self.snapshot else None

    @property
    def is_working(self) -> bool:
        is_reading = any(each.status == ImportState.READING for each in self.imports)
        return is_reading or bool(self.estimate and not self.estimate.job.is_finished)


def own_funds_to_enter(institution: Institution, portfolio: Portfolio | None) -> dict[str, Any]:
    """The date, currency and portfolios of the own funds that are most likely to be entered next.

    They are for `portfolio`, or else for the one last loaded among those that lack them, together
    with any that it shared them with the last time.
    """
    snapshots = Snapshot.objects.usable().filter(institution=institution)
    own = snapshots.filter(portfolio=portfolio) if portfolio else snapshots
    if (latest := own.first()) is None:
        return {"portfolios": [portfolio.pk], "currency": portfolio.currency} if portfolio else {}
    every = list(standing_settings(institution, Kind.OWN_FUNDS))
    entered = {pk for each in every if each.date == latest.as_of for pk in each.portfolios}
    lacking = list(
        own.filter(as_of=latest.as_of).exclude(portfolio__in=entered).order_by("-created_at")
    )
    first = next(iter(lacking), latest)
    if last := next(iter(behind(every, [first.portfolio_id])), None):
        others = [pk for pk in last.portfolios if pk not in entered or not lacking]
        return {"date": latest.as_of, "currency": last.currency, "portfolios": others}
    new = dict.fromkeys(s.portfolio_id for s in lacking if not behind(every, [s.portfolio_id]))
    return {"date": latest.as_of, "currency": first.currency, "portfolios": list(new)}
