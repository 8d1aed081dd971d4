"""Whether a parameter set gives a snapshot's loans the PDs and LGDs that a month-end needs."""

from functools import lru_cache

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults, is_live
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.tables.filling import fill
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.reading import default_days_by_date
from riskportal.portfolios.models import Portfolio, Snapshot

MOST_PORTFOLIOS = 5


def gaps(saved: SavedDefinition, snapshot: Snapshot) -> list[Problem]:
    """Why some loans would be left with no PD or no LGD."""
    changes = default_days_by_date(snapshot.institution)
    days = changes[max(date for date in changes if date <= snapshot.as_of)]
    return list(_gaps(saved, snapshot, days))


def gaps_of_users(saved: SavedDefinition, also: Portfolio | None = None) -> list[Problem]:
    """The gaps in the latest snapshots of the first few portfolios that use a set."""
    if saved.declared is not PARAMETER_SETS or saved.withdrawn:
        return []
    users = Portfolio.objects.filter(institution=saved.institution_id, parameter_set=saved.name)
    portfolios = dict.fromkeys(filter(None, [also, *users[:MOST_PORTFOLIOS]]))
    snapshots = Snapshot.objects.standing()
    latest = filter(None, (snapshots.filter(portfolio=each).first() for each in portfolios))
    return [gap.about(portfolio=s.portfolio.name) for s in latest for gap in gaps(saved, s)]


@lru_cache(maxsize=256)  # neither a version nor a snapshot ever changes
def _gaps(saved: SavedDefinition, snapshot: Snapshot, default_days: int) -> tuple[Problem, ...]:
    try:
        filled = fill(saved.definition, snapshot.load(), Values({DEFAULT_DAYS.name: default_days}))
    except Refusal as refusal:  # its cells stay out of the cache, since they may be erased
        return tuple(each.masked() for each in refusal.problems)
    frame, found = filled.table.frame, []
    known, is_gone = frame.reindex(columns=["pd", "lgd"]).notna(), ~is_live(frame)
    if not (known["pd"] | find_defaults(frame, default_days)[0] | is_gone).all():
        text = _("The parameter set leaves loans with no PD, so the month-end cannot run yet.")
        cure = _("Estimate PDs and save them in it, or add rows that give one.")
        found.append(problem("no_pd", text, field="pd", cure=cure))
    if not (known["lgd"] | is_gone).all():
        text = _("The parameter set leaves loans with no LGD, so the month-end cannot run yet.")
        cure = _("Give it %(name)s, or rows with an LGD.")
        of_the_book = next(each for each in PARAMETER_SETS.settings if each.name == "lgd")
        found.append(problem("no_lgd", text, field="lgd", cure=cure, name=of_the_book))
    return tuple(found)
