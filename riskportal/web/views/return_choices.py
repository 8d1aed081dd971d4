"""Which runs of provisions and which layouts a return may be prepared from."""

import uuid
from collections.abc import Iterable

from django.db.models import Exists, F, OuterRef

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.packs.layout import pack_behind
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS, shipped
from riskportal.analyses.return_layouts.layout import Layout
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
    compared = _for_comparison(runs)
    of_period = (each for each in runs if f"{each.as_of:%Y-%m}".startswith(period))
    sound = (each for each in of_period if each.pk not in changed and not each.departures)
    likeliest = max(sound, key=lambda each: (each.as_of, each.pk not in compared), default=None)
    chosen = next((each for each in runs if str(each.pk) == asked.get("run")), likeliest)
    return {
        "titles": _titles(actor, chosen or next(iter(runs), None)),
        "runs": [(each, rule_of(each)) for each in runs],
        "changed": changed,
        "compared": compared,
        "chosen": chosen,
    }


def _for_comparison(runs: list[Run]) -> set[uuid.UUID]:
    """Those that a later month-end made to compare with, under that month's parameters."""
    among = Run.objects.filter(pk__in=[each.pk for each in runs])
    later = among.filter(reports__month_end__as_of__gt=F("as_of")).values_list("pk", flat=True)
    own = among.filter(reports__month_end__as_of=F("as_of")).values_list("pk", flat=True)
    return set(later) - set(own)


def rule_lacking(layout: Layout, run: Run) -> str:
    """The title of the national rule that the layout needs, if the run is not under it."""
    wanted = layout.settings.get(declared.RULES)
    pack = pack_behind(run.outline) if run.outline else None
    return RULES.show(wanted) if wanted and wanted != (pack and pack.name) else ""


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
