"""The routes of the portal."""

from collections.abc import Callable

from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.http import HttpResponse
from django.urls import path
from django.views.i18n import set_language

from riskportal.analyses import KINDS
from riskportal.market.tables import TABLES
from riskportal.parameters.models import Kind
from riskportal.web.views import (
    accounts,
    alerts,
    audit,
    auth,
    capital,
    corrections,
    dashboard,
    definitions,
    imports,
    institution,
    market,
    month_ends,
    people,
    portfolios,
    reports,
    runs,
    segments,
    settings,
)

_OF_EACH_TABLE: list[tuple[str, Callable[..., HttpResponse], str]] = [
    ("", market.index, "list"),
    ("new/", market.edit, "add"),
    ("upload/", market.upload, "upload"),
    ("example.xlsx", market.example, "example"),
    ("<uuid:pk>/correct/", market.edit, "correct"),
    ("<uuid:pk>/withdraw/", market.withdraw, "withdraw"),
]

urlpatterns = [
    path("sign-in/", auth.SignIn.as_view(), name="sign-in"),
    path("sign-in/code/", auth.code, name="sign-in-code"),
    path("password/", auth.forgot_password, name="forgot-password"),
    path("password/<uidb64>/<token>/", auth.ResetPassword.as_view(), name="reset-password"),
    path("welcome/<slug:secret>/", auth.accept_invitation, name="accept-invitation"),
    path("sign-out/", login_not_required(LogoutView.as_view()), name="sign-out"),
    path("language/", login_not_required(set_language), name="language"),
    path("", dashboard.dashboard, name="dashboard"),
    path("account/", accounts.account, name="account"),
    path("account/second-factor/", accounts.second_factor, name="second-factor"),
    path("people/", people.index, name="people"),
    path("people/second-factor/", institution.require_second_factor, name="require-second-factor"),
    path("people/<uuid:pk>/", people.change, name="change-person"),
    path("invitations/<uuid:pk>/withdraw/", people.withdraw_invitation, name="withdraw-invitation"),
    path("institution/", institution.index, name="institution"),
    path("privacy/", institution.privacy, name="privacy"),
    path("institutions/<uuid:pk>/", accounts.switch_institution, name="switch-institution"),
    path("tokens/", accounts.api_tokens, name="tokens"),
    path("tokens/<uuid:pk>/revoke/", accounts.revoke_token, name="revoke-token"),
    path("audit/", audit.index, name="audit"),
    path("portfolios/", portfolios.index, name="portfolios"),
    path("portfolios/new/", portfolios.edit, name="new-portfolio"),
    path("portfolios/<uuid:pk>/", portfolios.detail, name="portfolio"),
    path("portfolios/<uuid:pk>/edit/", portfolios.edit, name="edit-portfolio"),
    path("portfolios/<uuid:pk>/archive/", corrections.archive, name="archive-portfolio"),
    path("portfolios/<uuid:pk>/unarchive/", corrections.unarchive, name="unarchive-portfolio"),
    path("portfolios/<uuid:pk>/upload/", imports.upload, name="upload"),
    path("portfolios/<uuid:pk>/forget-mapping/", imports.forget_mapping, name="forget-mapping"),
    path("imports/<uuid:pk>/", imports.detail, name="import"),
    path("imports/<uuid:pk>/cancel/", imports.cancel, name="cancel-import"),
    path("imports/<uuid:pk>/correct/", imports.correct_import, name="correct-import"),
    path("snapshots/<uuid:pk>/correct/", imports.correct_snapshot, name="correct-snapshot"),
    path("imports/<uuid:pk>/rejected.xlsx", imports.rejected, name="import-rejected"),
    path("snapshots/<uuid:pk>/original", portfolios.original, name="original"),
    path("templates/positions.xlsx", portfolios.file_template, name="file-template"),
    path("snapshots/<uuid:pk>/", portfolios.snapshot_detail, name="snapshot"),
    path("snapshots/<uuid:pk>/rejected.xlsx", portfolios.rejected, name="rejected"),
    path("snapshots/<uuid:pk>/withdraw/", corrections.withdraw, name="withdraw-snapshot"),
    path("snapshots/<uuid:pk>/erase/", corrections.erase, name="erase-snapshot"),
    path("snapshots/<uuid:pk>/run/", runs.new, name="new-run"),
    path("market/", market.overview, name="market"),
    path("market/issuers/", market.issuer_list, name="issuers"),
    path("market/issuers/new/", market.edit_issuer, name="new-issuer"),
    path("market/issuers/<uuid:pk>/", market.issuer_detail, name="issuer"),
    path("market/issuers/<uuid:pk>/edit/", market.edit_issuer, name="edit-issuer"),
    *(
        path(f"market/{table.route}/{rest}", view, {"table": table}, name=f"{verb}-{table.route}")
        for table in TABLES.values()
        for rest, view, verb in _OF_EACH_TABLE
    ),
    path("schedules/<uuid:pk>/delete/", portfolios.stop_schedule, name="stop-schedule"),
    path("watchlist/", alerts.watch, name="watchlist"),
    path("alerts/", alerts.index, name="alerts"),
    path("alerts/<uuid:pk>/", alerts.detail, name="alert"),
    path("alert-rules/", alerts.rules, name="rules"),
    path("alert-rules/new/", alerts.edit_rule, name="new-rule"),
    path("alert-rules/<uuid:pk>/", alerts.edit_rule, name="rule"),
    path("alert-rules/<uuid:pk>/delete/", alerts.delete_rule, name="delete-rule"),
    path("settings/", settings.index, name="settings"),
    path("settings/national/", settings.new, {"kind": Kind.NATIONAL}, "new-national-choices"),
    path("settings/own-funds/", settings.new, {"kind": Kind.OWN_FUNDS}, "new-own-funds"),
    path("settings/<uuid:pk>/correct/", settings.correct, name="correct-setting"),
    path("settings/<uuid:pk>/withdraw/", settings.withdraw, name="withdraw-setting"),
    path("calculator/", capital.calculator, name="calculator"),
    path("runs/together/", runs.together, name="run-together"),
    path("runs/<uuid:pk>/loans/", capital.loans, name="loans"),
    path("runs/<uuid:pk>/loans/<int:number>/", capital.loan, name="loan"),
    path("runs/<uuid:pk>/regulatory/", capital.regulatory, name="regulatory"),
    path("runs/<uuid:pk>/regulatory.xlsx", capital.workbook, name="regulatory-xlsx"),
    path("portfolios/<uuid:pk>/segments/", segments.flow, name="segment-flow"),
    path("portfolios/<uuid:pk>/segments/report/", segments.report, name="segment-report"),
    path("runs/<uuid:pk>/segmentation/", segments.save, name="save-segmentation"),
    path("segmentations/<uuid:pk>/segmentation.json", segments.download, name="segmentation-json"),
    path("month-ends/", month_ends.index, name="month-ends"),
    path("month-ends/<uuid:pk>/", month_ends.detail, name="month-end"),
    path("month-ends/<uuid:pk>/approve/", month_ends.approve, name="approve"),
    path("portfolios/<uuid:pk>/month-end/", month_ends.flow, name="month-end-flow"),
    path("portfolios/<uuid:pk>/months/", imports.upload_months, name="upload-months"),
    path("snapshots/<uuid:pk>/month-end/", month_ends.new, name="new-month-end"),
    path("parameters/", definitions.index, name="definitions"),
    path("estimates/<uuid:pk>/save/", definitions.from_run, name="save-estimate"),
    *(
        path(f"{kind.route}/{route}", view, {"kind": kind}, prefix + kind.route)
        for kind in KINDS.values()
        for route, view, prefix in (
            ("new/", definitions.new, "new-"),
            ("<uuid:pk>/", definitions.detail, ""),
            ("<uuid:pk>/edit/", definitions.edit, "edit-"),
            ("<uuid:pk>/withdraw/", definitions.withdraw, "withdraw-"),
            ("<uuid:pk>/table.json", definitions.download, "json-"),
        )
    ),
    path("runs/", runs.index, name="runs"),
    path("runs/new/", runs.new, name="new-market-run"),
    path("runs/<uuid:pk>/", runs.detail, name="run"),
    path("runs/<uuid:pk>/again/", runs.again, name="run-again"),
    path("runs/<uuid:pk>/cancel/", runs.cancel, name="cancel-run"),
    path("runs/<uuid:pk>/rerun/", runs.rerun, name="rerun"),
    path("runs/<uuid:pk>/report/", reports.new, name="new-report"),
    path("runs/<uuid:pk>/workings.csv", runs.workings, {"file_type": "csv"}, "workings-csv"),
    path("runs/<uuid:pk>/workings.xlsx", runs.workings, {"file_type": "xlsx"}, "workings-xlsx"),
    path("reports/", reports.index, name="reports"),
    path("reports/<uuid:pk>/", reports.detail, name="report"),
    path("reports/<uuid:pk>/report.pdf", reports.file, {"file_type": "pdf"}, "report-pdf"),
    path("reports/<uuid:pk>/report.xlsx", reports.file, {"file_type": "xlsx"}, "report-xlsx"),
    path("mail/", reports.outbox, name="outbox"),
    path("mail/<uuid:pk>/message.eml", reports.eml, name="eml"),
]
