"""What a portfolio has, and still lacks, for its month-end."""

from functools import cached_property

from riskportal.analyses.tables.definition import DefinitionKind
from riskportal.analyses.tables.parameter_set import PARAMETER_SET
from riskportal.month_end import plan
from riskportal.parameters.definitions import saved_as, standing
from riskportal.parameters.models import Kind, SavedDefinition
from riskportal.parameters.reading import standing as standing_settings
from riskportal.portfolios.models import Import, ImportState
from riskportal.runs.models import Run
from riskportal.workflows.segmenting import Flow


class Readiness(Flow):
    @cached_property
    def imports(self) -> list[Import]:
        return list(self.portfolio.imports.filter(ended="").select_related("job").order_by("as_of"))

    @cached_property
    def estimate(self) -> Run | None:
        return self._runs("estimate").first()

    @cached_property
    def parameter_set(self) -> SavedDefinition | None:
        label, kind = self.portfolio.parameter_set, PARAMETER_SET.kind
        return saved_as(self.portfolio.institution, kind, label) if label else None

    @property
    def has_parameters(self) -> bool:
        return bool(
            self.parameter_set or (self.snapshot and self.snapshot.fullest_approach == "advanced")
        )

    @property
    def has_unsaved_estimate(self) -> bool:
        run = self.estimate
        return bool(run and run.outline and not SavedDefinition.objects.filter(run_id=run.pk))

    @cached_property
    def tables(self) -> list[tuple[DefinitionKind, list[SavedDefinition]]]:
        """Each other kind of table that a month-end can take, with the first few that are saved."""
        kinds = {each.kind.name: each.kind for each in plan.TABLES}
        del kinds[PARAMETER_SET.kind.name]
        institution = self.portfolio.institution
        return [(kind, list(standing(institution, kind)[:5])) for kind in kinds.values()]

    @property
    def has_own_funds(self) -> bool:
        funds = standing_settings(self.portfolio.institution, Kind.OWN_FUNDS)
        found = funds.filter(date=self.snapshot.as_of).first() if self.snapshot else None
        return bool(found and str(self.portfolio.pk) in found.portfolios)

    @property
    def is_working(self) -> bool:
        is_reading = any(each.status == ImportState.READING for each in self.imports)
        return is_reading or bool(self.estimate and not self.estimate.job.is_finished)
