"""How a command names a snapshot: by its portfolio, its date and perhaps its version."""

import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting
from riskportal.portfolios.models import Snapshot


class SnapshotCommand(acting.InstitutionCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("as_of", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        parser.add_argument(
            "--snapshot-version", metavar="N", type=int, help=_("needed if the date has several")
        )

    def snapshot(self, actor: Actor, options: dict[str, Any]) -> Snapshot:
        """It is never guessed, so that a repeated command cannot reach another version."""
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        versions = {s.version: s for s in portfolio.snapshots.filter(as_of=options["as_of"])}
        if not versions:
            raise ValidationError(_("The portfolio has no snapshot of that date."))
        version = options["snapshot_version"] or (1 if len(versions) == 1 else None)
        if version not in versions:
            message = _("Give --snapshot-version. That date has these versions: %(versions)s.")
            raise ValidationError(message % {"versions": ", ".join(map(str, sorted(versions)))})
        return versions[version]
