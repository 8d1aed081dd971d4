"""The resolver of the earlier months that the allowance reads, for probation and write-offs."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from riskportal.accounts.models import Institution
from riskportal.analyses.book.previous import PREVIOUS_DATE
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import month_number
from riskportal.analyses.ecl.disclosure.options import ALLOWANCE_ONLY
from riskportal.analyses.ecl.options import ProbationMonths
from riskportal.analyses.ecl.policy import STAGING_POLICY, months_back
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.files import Files
from riskportal.runs.inputs.monthly_files import dated_files
from riskportal.runs.inputs.packs import files_of, last_of_each_month
from riskportal.runs.inputs.readers import Resolved
from riskportal.runs.inputs.resolver import (
    Request,
    Resolver,
    changed_file,
    citation,
    cited,
)
from riskportal.runs.inputs.saved import find_table
from riskportal.runs.models import Run


def _chosen(institution: Institution, own: Sequence[Snapshot], values: Values) -> list[Snapshot]:
    """The months that stage the run's own book, those that stage the previous one, and between."""
    policy = find_table(institution, STAGING_POLICY, values.get(STAGING_POLICY), values)
    back = months_back(policy) if policy else 0
    now, then = own[0].as_of, values.get(PREVIOUS_DATE)
    ends = {month_number(day) for day in (now, datetime.date.fromisoformat(then) if then else now)}
    wanted = {end - since for end in ends for since in range(1, back + 1)}
    if not values.get(ALLOWANCE_ONLY):
        wanted |= set(range(min(ends) + 1, max(ends)))
    if not wanted:
        return []
    earlier = Snapshot.objects.standing().filter(
        portfolio__in=[each.portfolio_id for each in own], as_of__lt=now.replace(day=1)
    )
    return [each for each in last_of_each_month(earlier) if month_number(each.as_of) in wanted]


class MonthsOfProbation(Resolver[ProbationMonths]):
    def resolve(self, declared: ProbationMonths, request: Request, values: Values) -> Resolved:
        own = request.snapshots
        if not (chosen := _chosen(request.actor.institution, own, values)):
            return Resolved()
        # The rows of a run of one portfolio carry no portfolio's name.
        names = {str(each.portfolio_id): each.portfolio.name * (len(own) > 1) for each in own}
        entry = {"snapshots": [*map(citation, chosen)], "portfolios": names}
        entry |= {"own": list(names), "rates": {}, "awaited": []}
        return Resolved(files_of(chosen, entry), freeze=lambda: entry)

    def snapshots(self, declared: ProbationMonths, run: Run) -> list[Snapshot]:
        return cited(run.frozen_inputs.get(declared.key, {}).get("snapshots", []))

    def thaw(self, declared: ProbationMonths, run: Run) -> LoanFiles | None:
        entry = run.frozen_inputs.get(declared.key)
        return entry and files_of(self.snapshots(declared, run), entry)

    def changes(
        self, declared: ProbationMonths, run: Run, asked: Mapping[str, Any]
    ) -> Iterator[str]:
        """Name the files that were loaded, corrected or withdrawn since."""
        now = _chosen(run.institution, run.snapshots, Values(run.parameters))
        yield from sorted(map(changed_file, {*now} ^ {*self.snapshots(declared, run)}))

    def read(self, declared: ProbationMonths, files: Files) -> LoanFiles | None:
        if (path := files.further.get(declared.key)) is None:
            return None
        dated = dated_files(
            [path], partial(files.read_book, options=files.options_like_main(declared))
        )
        last = {month_number(each.as_of): each for each in sorted(dated, key=lambda e: e.as_of)}
        return LoanFiles([LoanFile("", each.as_of, each.load) for each in last.values()])
