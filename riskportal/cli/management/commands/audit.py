import datetime
import json
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.core.serializers.json import DjangoJSONEncoder
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import Action
from riskportal.cli import acting
from riskportal.common.filters import moment
from riskportal.runs.inputs.paths import printable
from riskportal.workflows.audit_search import LONGEST_SEARCH, audit_events

FIELDS = ("id", "created_at", "actor", "via", "action", "subject_type", "subject_id", "subject")


class Command(acting.InstitutionCommand):
    summary = _("Search the audit log, newest first.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        for name in "--search", "--person", "--subject-type":
            parser.add_argument(name, type=printable, default="")
        parser.add_argument("--action", choices=Action.values, metavar="ACTION", default="")
        for name in "--since", "--until":
            parser.add_argument(name, type=datetime.date.fromisoformat, metavar="DATE")
        parser.add_argument("--limit", type=int, default=50, help=gettext("0 prints every entry"))
        parser.add_argument("--json", action="store_true", help=gettext("one whole entry a line"))

    def handle(self, *args: Any, **options: Any) -> None:
        if len(options["search"]) > LONGEST_SEARCH:
            message = gettext("Search for at most %(most)s characters.")
            raise ValidationError(message % {"most": LONGEST_SEARCH})
        names = "search", "person", "action", "subject_type", "since", "until"
        found = audit_events(self.operator(options), **{name: options[name] for name in names})
        shown = found[: options["limit"]] if options["limit"] > 0 else found
        if options["json"]:
            for row in shown.values(*FIELDS, "before", "after").iterator():
                self.stdout.write(json.dumps(row, cls=DjangoJSONEncoder, ensure_ascii=False))
        else:
            for each in shown.iterator():
                who, what = each.actor or "Riskportal", f"{each.action_label}: {each.subject}"
                self.stdout.write(f"{moment(each.created_at)}  {who}  {' '.join(what.split())}")
        counts = {"shown": shown.count(), "found": found.count()}
        self.stderr.write(gettext("Entries shown: %(shown)s of %(found)s.") % counts, str)
