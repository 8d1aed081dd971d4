"""Which runs of provisions and which layouts a return may be prepared from."""

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.packs.layout import pack_behind
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS, shipped
from riskportal.analyses.return_layouts.layout import Layout
from riskportal.analyses.tables.definition import split_label
from riskportal.parameters.definitions import standing
from riskportal.returns.choosing import for_comparison, likeliest, on_changed_files
from riskportal.returns.preparing import usable_runs
from riskportal.runs.models import Run

MOST_RUNS = 100


def choices(actor: Actor, asked: Row) -> Row:
    """The lists of the first step, opening on what the link asked for or else the likeliest."""
    runs = list(usable_runs(actor)[:MOST_RUNS])
    period = asked.get("period", "")[:7]
    chosen = next((each for each in runs if str(each.pk) == asked.get("run")), None)
    chosen = chosen or likeliest([e for e in runs if f"{e.as_of:%Y-%m}".startswith(period)])
    return {
        "titles": _titles(actor, chosen or next(iter(runs), None)),
        "runs": [(each, rule_of(each)) for each in runs],
        "changed": on_changed_files(runs),
        "compared": for_comparison(runs),
        "chosen": chosen,
    }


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
