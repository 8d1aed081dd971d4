"""The portal's menu, grouped by task."""

from typing import NamedTuple

from django import template
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution, Membership
from riskportal.analyses import KINDS
from riskportal.web import manual
from riskportal.web.templatetags.portal import icon

register = template.Library()


class Entry(NamedTuple):
    route: str
    picture: str
    label: StrOrPromise
    also: tuple[str, ...] = ()  # other paths whose pages belong to it
    for_administrators: bool = False

    def is_at(self, path: str) -> bool:
        url = reverse(self.route)
        return path == url or (url != "/" and path.startswith((url, *self.also)))


class Group(NamedTuple):
    title: StrOrPromise
    entries: tuple[Entry, ...]
    is_open: bool = True


_TABLES = ("/estimates/", *(f"/{kind.route}/" for kind in KINDS.values()))
GROUPS = (
    Group(
        _("Watch the risk"),
        (
            Entry("portfolios", "briefcase", _("Portfolios"), ("/snapshots/", "/imports/")),
            Entry("all-limits", "lock", _("Limits"), ("/breaches/",)),
            Entry("alerts", "bell", _("Alerts"), ("/alert-rules/",)),
            Entry("watchlist", "eye", _("Watchlist")),
        ),
    ),
    Group(
        _("Close and report"),
        (
            Entry("month-ends", "circle-check", _("Month-end")),
            Entry("returns", "upload", _("Returns")),
            Entry("reports", "file-text", _("Reports")),
        ),
    ),
    Group(
        _("Analyse"),
        (
            Entry("runs", "player-play", _("Runs")),
            Entry("calculator", "calculator", _("Calculator")),
        ),
    ),
    Group(
        _("Keep the data"),
        (
            Entry("definitions", "table", _("Parameters"), _TABLES),
            Entry("market", "chart-line", _("Market data")),
            Entry("settings", "pencil", _("Settings")),
        ),
    ),
    Group(
        _("Administer"),
        (
            Entry("people", "user-circle", _("People"), ("/groups/",), for_administrators=True),
            Entry("institution", "lock", _("Institution"), ("/privacy/",), for_administrators=True),
            Entry("audit", "history", _("Audit log"), for_administrators=True),
            Entry("outbox", "mail", _("Mail")),
            Entry("webhooks", "bell", _("Webhooks"), for_administrators=True),
            Entry("tokens", "code", "API"),
        ),
        is_open=False,
    ),
)


@register.simple_tag(takes_context=True)
def menu_groups(context: template.Context) -> list[Group]:
    """The groups with the entries that this person may open. The current page's group is open."""
    request, shown = context["request"], []
    for group in GROUPS:
        entries = tuple(
            each
            for each in group.entries
            if request.actor.is_administrator or not each.for_administrators
        )
        is_here = any(each.is_at(request.path) for each in entries)
        shown.append(Group(group.title, entries, group.is_open or is_here))
    return shown


@register.simple_tag(takes_context=True)
def menu_entry(context: template.Context, entry: Entry) -> str:
    current = " aria-current=page" if entry.is_at(context["request"].path) else ""
    link = '<a href="{}"{}>{}<span>{}</span></a>'
    return format_html(link, reverse(entry.route), current, icon(entry.picture), entry.label)


@register.simple_tag(takes_context=True)
def menu_link(context: template.Context, route: str, picture: str, label: str) -> str:
    return menu_entry(context, Entry(route, picture, label))


@register.simple_tag
def other_institutions(actor: Actor) -> QuerySet[Institution]:
    memberships = Membership.objects.filter(user=actor.user).exclude(institution=actor.institution)
    return Institution.objects.filter(pk__in=memberships.values("institution")).order_by("name")


@register.simple_tag
def help_for(request: HttpRequest) -> str | None:
    return manual.help_for(request.resolver_match)
