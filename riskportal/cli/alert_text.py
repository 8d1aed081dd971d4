"""Alerts as plain text for the command line."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from riskportal.alerts.loans.presenting import EarlyWarningView
from riskportal.alerts.presenting import AlertView
from riskportal.cli.terminal import aligned


def alerts_as_text(views: Sequence[AlertView], *more: Sequence[str]) -> str:
    """`more` are further columns, each under its heading."""
    told = {
        _("Effect on market value"): [each.move.value_effect for each in views],
        _("What moved"): [each.move.headline for each in views],
    }
    more = (*([heading, *cells] for heading, cells in told.items() if any(cells)), *more)
    early = [each for each in views if isinstance(each, EarlyWarningView)]
    about = _("Concerns") if early else _("Issuer")
    effect = _("Money at stake") if early else _("Effect on expected loss")
    headings = [_("Data date"), _("Rule"), about, _("Before"), _("Now")]
    headings += [_("Threshold"), effect, *(column[0] for column in more)]
    rows = [
        [
            *(str(each.fired.data_date), each.title, each.subject),
            *(each.old, each.new, each.threshold, each.effect),
            *(column[place] for column in more),
        ]
        for place, each in enumerate(views, 1)
    ]
    causes = [line for each in early for line in ("", " ".join(each.cause))]
    return "\n".join([*aligned([headings, *rows]), *causes]) if rows else _("No alerts")
