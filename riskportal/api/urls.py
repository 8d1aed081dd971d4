"""The routes of the API."""

from django.urls import re_path
from rest_framework.routers import SimpleRouter

from riskportal.api import (
    call_lists,
    capital,
    dashboard,
    definitions,
    errors,
    examples,
    imports,
    month_end_schedules,
    month_ends,
    portfolios,
    proposals,
    reports,
    returns,
    runs,
    settings,
)
from riskportal.api.administration import (
    events,
    groups,
    institution,
    outbox,
    people,
    tokens,
    webhooks,
)
from riskportal.api.base import Resource
from riskportal.api.document.serving import Docs, Document
from riskportal.api.market import loads as market_loads, tables as market
from riskportal.api.watching import alerts, limits

router = SimpleRouter()
router.trailing_slash = "/?"  # a redirect to the other form would lose a POST's body
router.register("portfolios", portfolios.Portfolios)
router.register("snapshots", portfolios.Snapshots)
router.register("imports", imports.Imports)
router.register("issuers", market.Issuers)
for route, resource in market.RESOURCES.items():
    router.register(route, resource)
router.register("market-loads", market_loads.MarketLoads, "market-load")
router.register("market-imports", market_loads.MarketImports, "market-import")
router.register("settings", settings.Settings)
router.register("segmentations", definitions.Segmentations)
for route, kept in definitions.RESOURCES.items():
    router.register(route, kept, route)
router.register("shipped-packs", definitions.ShippedPacks, "shipped-packs")
router.register("month-ends", month_ends.MonthEnds)
router.register("month-end-schedules", month_end_schedules.MonthEndSchedules)
router.register("returns", returns.Returns)
router.register("call-lists", call_lists.CallLists, "call-list")
router.register("proposals", proposals.Proposals)
router.register("reruns", runs.Reruns)
router.register("calculator", capital.Calculator, "calculator")
router.register("dashboard", dashboard.Dashboard, "dashboard")
router.register("runs", runs.Runs)
router.register("reports", reports.Reports)
router.register("schedules", reports.Schedules)
router.register("valuations", alerts.Valuations)
router.register("alert-rules", alerts.AlertRules)
router.register("alerts", alerts.Alerts)
router.register("limits", limits.Limits)
router.register("breaches", limits.Breaches)
router.register("people", people.People, "person")
router.register("invitations", people.Invitations)
router.register("tokens", tokens.Tokens)
router.register("mail", outbox.MailLog)
router.register("webhooks", webhooks.Webhooks)
router.register("webhook-deliveries", webhooks.WebhookDeliveries, "webhook-delivery")
router.register("group-roles", groups.GroupRoles)
router.register("audit-events", institution.AuditEvents)

app_name = "api"
urlpatterns = [
    *router.urls,
    re_path(
        "^institution/?$",
        institution.OwnInstitution.as_view({"get": "retrieve", "patch": "partial_update"}),
        name="institution",
    ),
    re_path(
        "^institution/logo/?$",
        institution.OwnLogo.as_view({"get": "image", "put": "replace", "delete": "remove"}),
        name="institution-logo",
    ),
    re_path(
        f"^snapshots/(?P<pk>{Resource.lookup_value_regex})/starting-values/?$",
        month_ends.StartingValues.as_view({"get": "values"}),
        name="snapshot-starting-values",
    ),
    re_path("^me/?$", people.Me.as_view({"get": "retrieve", "patch": "partial_update"}), name="me"),
    re_path(
        "^example-file/?$", examples.ExampleFile.as_view({"get": "download"}), name="example-file"
    ),
    re_path("^events/?$", events.Events.as_view({"get": "page"}), name="events"),
    re_path("^schema/?$", Document.as_view(), name="schema"),
    re_path("^docs/?$", Docs.as_view(url_name="api:schema"), name="docs"),
    re_path("", errors.unknown_route, name="unknown"),
]
