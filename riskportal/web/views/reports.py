"""The pages of reports and of the outbox, and their downloads."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.common.problems import Conflict
from riskportal.outbox.files import mail_goes_to_files
from riskportal.outbox.log import download_mail, retry_mail
from riskportal.outbox.models import Mail, Outcome
from riskportal.reports.downloads import download_report
from riskportal.reports.models import Report, ReportKind, ReportState, with_state
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.web.forms.runs import ReportForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import about, done, own_or_404, page_of, runs_of, worded_for


def index(request: PortalRequest) -> HttpResponse:
    page = page_of(request, with_state(request.actor.own(Report)))
    return render(request, "portal/reports/list.html", {"page": page})


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    report = worded_for(request, get_object_or_404(with_state(request.actor.own(Report)), pk=pk))
    if report.month_end_id:
        return redirect("month-end", report.month_end_id)
    status = report.status  # type: ignore[attr-defined]
    mails = list(report.mails)
    is_sending = any(mail.outcome == Outcome.QUEUED for mail in mails)
    is_live = status in (ReportState.WAITING, ReportState.RENDERING) or is_sending
    if request.htmx and not is_live:
        return HttpResponseClientRefresh()
    context = {
        **about(report.first_run),
        "report": report,
        "runs": runs_of(request).filter(reports=report).order_by("model", "created_at"),
        "mails": mails,
        "is_live": is_live,
    }
    page = "portal/reports/progress.html" if request.htmx else "portal/reports/detail.html"
    return render(request, page, context)


@require_POST
def new(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    request.actor.require(Role.ANALYST)
    form = ReportForm(request.POST)
    if not form.is_valid():
        return redirect("run", pk)
    is_regulatory = request.POST.get("kind") == ReportKind.REGULATORY
    kind = ReportKind.REGULATORY if is_regulatory else ReportKind.MANAGEMENT
    report = request_report(actor=request.actor, runs=[run], kind=kind, **form.cleaned_data)
    return redirect("report", report.pk)


def file(request: PortalRequest, pk: uuid.UUID, file_type: str) -> HttpResponse:
    report = own_or_404(request, Report, pk)
    return download_report(actor=request.actor, report=report, file_type=file_type).response()


def outbox(request: PortalRequest) -> HttpResponse:
    page = page_of(request, request.actor.own(Mail).filter(is_private=False).defer("text", "html"))
    context = {"page": page, "mail_goes_to_files": mail_goes_to_files()}
    return render(request, "portal/reports/outbox.html", context)


def eml(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return download_mail(actor=request.actor, mail=_logged(request, pk)).response()


@require_POST
def retry(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    try:
        retry_mail(actor=request.actor, mail=_logged(request, pk))
    except Conflict as conflict:
        messages.warning(request, str(conflict))
        return redirect("outbox")
    return done(request, _("The mail will be tried again now."), "outbox")


def _logged(request: PortalRequest, pk: uuid.UUID) -> Mail:
    return get_object_or_404(request.actor.own(Mail), pk=pk, is_private=False)
