"""The routes of the portal."""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.urls import URLPattern, path
from django.views.i18n import set_language

from riskportal.web import capital_urls, import_urls, market_urls, month_end_urls, segment_urls
from riskportal.web.views import (
    accounts,
    alerts,
    auth,
    dashboard,
    institution,
    people,
    portfolios,
    reports,
    runs,
    snapshots,
)


def page(route: str, view: Callable[..., Any], name: str, **arguments: str) -> URLPattern:
    return path(route, view, arguments, name=name)


urlpatterns = [
    page("sign-in/", auth.SignIn.as_view(), "sign-in"),
    page("sign-in/code/", auth.code, "sign-in-code"),
    page("password/", auth.forgot_password, "forgot-password"),
    page("password/<uidb64>/<token>/", auth.ResetPassword.as_view(), "reset-password"),
    page("welcome/<slug:secret>/", auth.accept_invitation, "accept-invitation"),
    page("sign-out/", login_not_required(LogoutView.as_view()), "sign-out"),
    page("language/", login_not_required(set_language), "language"),
    page("", dashboard.dashboard, "dashboard"),
    page("account/", accounts.account, "account"),
    page("account/second-factor/", accounts.second_factor, "second-factor"),
    page("people/", people.index, "people"),
    page("people/second-factor/", institution.require_second_factor, "require-second-factor"),
    page("people/<uuid:pk>/", people.change, "change-person"),
    page("invitations/<uuid:pk>/withdraw/", people.withdraw_invitation, "withdraw-invitation"),
    page("institution/", institution.index, "institution"),
    page("privacy/", institution.privacy, "privacy"),
    page("institutions/<uuid:pk>/", accounts.switch_institution, "switch-institution"),
    page("tokens/", accounts.api_tokens, "tokens"),
    page("tokens/<uuid:pk>/revoke/", accounts.revoke_token, "revoke-token"),
    page("audit/", accounts.audit_log, "audit"),
    page("portfolios/", portfolios.index, "portfolios"),
    page("portfolios/new/", portfolios.edit, "new-portfolio"),
    page("portfolios/<uuid:pk>/", portfolios.detail, "portfolio"),
    page("portfolios/<uuid:pk>/edit/", portfolios.edit, "edit-portfolio"),
    *import_urls.urlpatterns,
    page("templates/positions.xlsx", snapshots.file_template, "file-template"),
    page("snapshots/<uuid:pk>/", snapshots.detail, "snapshot"),
    page("snapshots/<uuid:pk>/rejected.xlsx", snapshots.rejected, "rejected"),
    page("snapshots/<uuid:pk>/run/", runs.new, "new-run"),
    *market_urls.urlpatterns,
    page("schedules/<uuid:pk>/delete/", portfolios.stop_schedule, "stop-schedule"),
    page("watchlist/", alerts.watch, "watchlist"),
    page("alerts/", alerts.index, "alerts"),
    page("alerts/<uuid:pk>/", alerts.detail, "alert"),
    page("alert-rules/", alerts.rules, "rules"),
    page("alert-rules/new/", alerts.edit_rule, "new-rule"),
    page("alert-rules/<uuid:pk>/", alerts.edit_rule, "rule"),
    page("alert-rules/<uuid:pk>/delete/", alerts.delete_rule, "delete-rule"),
    *capital_urls.urlpatterns,
    *segment_urls.urlpatterns,
    *month_end_urls.urlpatterns,
    page("runs/", runs.index, "runs"),
    page("runs/new/", runs.new, "new-market-run"),
    page("runs/<uuid:pk>/", runs.detail, "run"),
    page("runs/<uuid:pk>/again/", runs.again, "run-again"),
    page("runs/<uuid:pk>/cancel/", runs.cancel, "cancel-run"),
    page("runs/<uuid:pk>/rerun/", runs.rerun, "rerun"),
    page("runs/<uuid:pk>/report/", reports.new, "new-report"),
    page("runs/<uuid:pk>/workings.csv", runs.workings, "workings-csv", file_type="csv"),
    page("runs/<uuid:pk>/workings.xlsx", runs.workings, "workings-xlsx", file_type="xlsx"),
    page("reports/", reports.index, "reports"),
    page("reports/<uuid:pk>/", reports.detail, "report"),
    page("reports/<uuid:pk>/report.pdf", reports.file, "report-pdf", file_type="pdf"),
    page("reports/<uuid:pk>/report.xlsx", reports.file, "report-xlsx", file_type="xlsx"),
    page("mail/", reports.outbox, "outbox"),
    page("mail/<uuid:pk>/message.eml", reports.eml, "eml"),
]
