"""The resolver of each kind of input."""

from typing import Any

from riskportal.analyses.core import inputs as kinds
from riskportal.analyses.core.series import Months
from riskportal.analyses.ecl.disclosure.options import EarlierVersion
from riskportal.analyses.ecl.options import ProbationMonths
from riskportal.analyses.provisions.packs.kind import PackName
from riskportal.analyses.provisions.packs.related import Bureau, EarlierMonths, OtherPortfolios
from riskportal.analyses.tables.definition import DefinitionName
from riskportal.analyses.tables.filling import ParameterSetName
from riskportal.analyses.tables.segmentation import SegmentationName
from riskportal.runs.inputs import (
    earlier_versions,
    packs,
    probation,
    reference,
    saved,
    snapshots,
)
from riskportal.runs.inputs.resolver import Resolver

RESOLVERS: dict[type[kinds.Input], Resolver[Any]] = {
    kinds.Positions: snapshots.OwnPositions(),
    Months: snapshots.MonthlySeries(),
    kinds.PreviousSnapshot: snapshots.PreviousPositions(),
    kinds.OtherSnapshot: reference.OtherPositions(),
    kinds.ReferenceTable: reference.MarketTable(),
    kinds.EarlierRun: reference.RunTable(),
    SegmentationName: saved.SavedTree(),
    DefinitionName: saved.SavedTable(),
    ParameterSetName: saved.ParameterSet(),
    EarlierVersion: earlier_versions.TableInForceThen(),
    PackName: packs.RulePack(),
    EarlierMonths: packs.History(),
    ProbationMonths: probation.MonthsOfProbation(),
    OtherPortfolios: packs.Others(),
    Bureau: packs.BureauFiles(),
}
