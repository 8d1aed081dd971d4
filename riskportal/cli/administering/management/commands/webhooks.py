import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, terminal
from riskportal.common import formats
from riskportal.common.filters import moment
from riskportal.events import courier, webhooks
from riskportal.events.models import Webhook
from riskportal.runs.inputs.paths import printable

ACTIONS = (
    "add",
    "change",
    "pause",
    "resume",
    "delete",
    "rotate",
    "test",
    "log",
    "redeliver",
    "cancel",
)
# By flag, the actions that take it.
FLAGS = {
    **dict.fromkeys(("url", "types"), ("add", "change")),
    "rename": ("change",),
    "overlap_hours": ("rotate",),
    "since": ("redeliver",),
    "delivery": ("redeliver", "cancel"),
}
DELIVERIES_SHOWN = 50


def time(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text)


class Command(acting.InstitutionCommand):
    summary = _("List an institution's webhooks, or act on one.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("action", nargs="?", choices=ACTIONS)
        parser.add_argument("name", nargs="?", metavar="NAME", type=printable, default="")
        parser.add_argument("--url", type=printable)
        parser.add_argument("--types", metavar="TYPE,...", help=gettext("if empty, every event"))
        parser.add_argument("--rename", metavar="NAME", type=printable)
        parser.add_argument("--overlap-hours", type=int, metavar="N")
        which = parser.add_mutually_exclusive_group()
        which.add_argument("--since", type=time, metavar="TIME")
        which.add_argument("--delivery", metavar="ID")

    def handle(self, *args: Any, **options: Any) -> None:
        actor, action = self.operator(options), options["action"]
        for flag, actions in FLAGS.items():
            if options[flag] is not None and action not in actions:
                said = {"flag": flag.replace("_", "-"), "actions": ", ".join(actions)}
                raise ValidationError(gettext("--%(flag)s is only for: %(actions)s.") % said)
        if action is None:
            self._list(actor)
        elif action == "add":
            values = {"name": options["name"], "url": "", **_changes(options)}
            self._print_secret(webhooks.create_webhook(actor=actor, **values)[1])
        else:
            self._act(actor, _named(actor, options["name"]), options)

    def _act(self, actor: Actor, webhook: Webhook, options: dict[str, Any]) -> None:
        on: dict[str, Any] = {"actor": actor, "webhook": webhook}
        match action := options["action"]:
            case "log":
                return self._log(webhook)
            case "test":
                return self._test(actor, webhook)
            case "rotate":
                hours = options["overlap_hours"]
                overlap = {} if hours is None else {"overlap_hours": hours}
                return self._print_secret(webhooks.rotate_secret(**on, **overlap))
            case "change":
                webhooks.change_webhook(**on, **_changes(options))
            case "pause" | "resume":
                webhooks.change_webhook(**on, active=action == "resume")
            case "delete":
                webhooks.delete_webhook(**on)
            case "redeliver" if not options["delivery"]:
                since = options["since"]
                is_local = since and timezone.is_naive(since)
                webhooks.redeliver_all(
                    **on, since=timezone.make_aware(since) if is_local else since
                )
            case _other:
                delivery = acting.by_reference(webhook.deliveries.all(), options["delivery"] or "")
                change = webhooks.cancel_delivery if action == "cancel" else webhooks.redeliver
                change(actor=actor, delivery=delivery)
        return self._list(actor)

    def _list(self, actor: Actor) -> None:
        head = _("Name"), _("Status"), _("Waiting messages"), _("Receiver's address"), _("Events")
        rows = [
            (
                *(each.name, each.status.label, formats.whole(vars(each)["waiting"]), each.url),
                ",".join(each.event_types) or each.events_shown,
            )
            for each in webhooks.webhooks_of(actor)
        ]
        self._print_table([head, *rows])

    def _log(self, webhook: Webhook) -> None:
        head = _("Reference"), _("Date"), _("Event"), _("Status"), _("Last attempt")
        rows = [
            (
                *(
                    each.reference,
                    moment(each.created_at),
                    each.event.kind.label,
                    each.status.label,
                ),
                each.answers[0].message if each.answers else "",
            )
            for each in webhook.deliveries.select_related("event")[:DELIVERIES_SHOWN]
        ]
        self._print_table([head, *rows])

    def _test(self, actor: Actor, webhook: Webhook) -> None:
        """Sends it from this process, so that it needs no worker."""
        answer = courier.send_test_now(actor, webhook)
        if not answer.is_success:
            raise ValidationError(f"{answer.message} {answer.body}".strip())
        self.stdout.write(answer.message)

    def _print_secret(self, secret: str) -> None:
        self.stderr.write(gettext("Copy this secret now. It cannot be shown again."), str)
        self.stdout.write(secret)

    def _print_table(self, rows: list[Any]) -> None:
        texts = [list(map(str, row)) for row in rows]
        self.stdout.write("\n".join(terminal.aligned(texts, [True] * len(texts[0]))))


def _named(actor: Actor, name: str) -> Webhook:
    if webhook := webhooks.webhooks_of(actor).filter(name=name).first():
        return webhook
    raise ValidationError(gettext("There is no webhook “%(name)s”.") % {"name": name})


def _changes(options: dict[str, Any]) -> dict[str, Any]:
    types = None if options["types"] is None else options["types"].replace(",", " ").split()
    given = {"name": options["rename"], "url": options["url"], "event_types": types}
    return {name: value for name, value in given.items() if value is not None}
