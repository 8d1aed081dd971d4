"""Which runs of provisions and which layouts a return may be prepared from."""

import uuid
from collections.abc import Iterable

from django.db.models import Exists, OuterRef

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS, shipped
from riskportal.analyses.tables.definition import split_label
from riskportal.parameters.definitions import standing
from riskportal.portfolios.models import Snapshot
from riskportal.returns.preparing import usable_runs
from riskportal.runs.models import Run

MOST_RUNS = 100


def on_changed_files(runs: Iterable[Run]) -> set[uuid.UUID]:
    """The runs that read a loan file which was corrected or withdrawn later, in one query."""
    read = {run.pk: set(run.snapshot_ids) for run in runs}
    standing_ones = Snapshot.objects.standing()
    same = {"portfolio": OuterRef("portfolio"), "as_of": OuterRef("as_of")}
    newer = standing_ones.filter(**same, version__gt=OuterRef("version"))
    latest = standing_ones.filter(~Exists(newer), pk__in=set().union(*read.values()))
    unchanged = {str(pk) for pk in latest.values_list("pk", flat=True)}
    return {pk for pk, snapshots in read.items() if snapshots - unchanged}


def choices(actor: Actor, asked: Row) -> Row:
    """The lists of the first step, opening on what the link asked for or else the likeliest."""
    runs = list(usable_runs(actor)[:MOST_RUNS])
    changed, period = on_changed_files(runs), asked.get("period", "")[:7]
    sound = (each for each in runs if each.pk not in changed and not each.departures)
    likeliest = next((each for each in sound if f"{each.as_of:%Y-%m}".startswith(period)), None)
    chosen = next((each for each in runs if str(each.pk) == asked.get("run")), likeliest)
    return {
        "titles": _titles(actor, chosen or next(iter(runs), None)),
        "runs": [(each, rule_of(each), each.pk in changed) for each in runs],
        "chosen": chosen,
    }


def rule_of(run: Run) -> str:
    """The national rule or the provision table that a run of provisions applied."""
    rules = run.parameters.get(RULES.name)
    return (
        RULES.show(rules) if rules else split_label(run.parameters.get("provision_table") or "")[0]
    )


def _titles(actor: Actor, run: Run | None) -> dict[str, str]:
    """Each layout's title: the institution's own first, and then those of the run's rule."""
    saved = standing(actor.institution, RETURN_LAYOUTS).order_by("date")
    own = {each.name: each.content["values"] for each in saved}
    every = {name: each["values"] for name, each in shipped().items()} | own
    rule = split_label(run.parameters.get(RULES.name) or "")[0] if run else ""
    names = sorted(every, key=lambda e: (e not in own, every[e].get(declared.RULES.name) != rule))
    return {name: every[name].get(declared.TITLE.name) or name for name in names}
