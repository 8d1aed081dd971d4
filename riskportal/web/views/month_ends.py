"""The guided month-end, and its report from draft to approval."""

import uuid

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.common import formats, lookups
from riskportal.common.problems import Refusal
from riskportal.month_end import approval as services, plan
from riskportal.month_end.contents import Contents
from riskportal.month_end.models import MonthEnd, MonthEndState, with_editions
from riskportal.month_end.recipients import mailings
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.outbox.models import Mail, Outcome
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.models import with_state
from riskportal.web.forms.month_end import CommentsForm, MonthEndForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, page_of, posted, runs_of
from riskportal.workflows.closing.schedules import figures_in_words, schedule_of
from riskportal.workflows.readiness import Readiness


def index(request: PortalRequest) -> HttpResponse:
    listed = with_editions(request.actor.own(MonthEnd)).select_related("portfolio")
    portfolios = request.actor.own(Portfolio).filter(archived_at=None)[:50]
    context = {"page": page_of(request, listed), "portfolios": portfolios}
    return render(request, "portal/month_ends/index.html", context)


def flow(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    listed = with_editions(portfolio.month_ends.select_related("portfolio"))
    context = {
        "portfolio": portfolio,
        "flow": Readiness(portfolio),
        "schedule": (schedule := schedule_of(portfolio)),
        "figures_given": list(figures_in_words(schedule)) if schedule else [],
        "page": page_of(request, listed),
    }
    return render(request, "portal/month_ends/flow.html", context)


def new(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot, actor = own_or_404(request, Snapshot, pk), request.actor
    actor.require(Role.ANALYST)
    portfolio = snapshot.portfolio
    form = MonthEndForm(actor, snapshot, posted(request))
    if form.is_valid():
        with form.showing_refusals():
            month_end, runs = prepare_month_end(actor=actor, snapshot=snapshot, **form.request())
            start_month_end(actor=actor, month_end=month_end, runs=runs)
            if form.renewed:
                text = _("These changed while the form was open, and it took the new: %(names)s.")
                messages.warning(request, text % {"names": formats.listing(form.renewed)})
            return redirect("month-end", month_end.pk)
    approved = portfolio.month_ends.filter(as_of=snapshot.as_of, status=MonthEndState.APPROVED)
    context = {
        "form": form,
        "snapshot": snapshot,
        "corrects": approved.exists() or form.has_error("reason") or form["reason"].data,
        "recipients": portfolio.internal_addresses(),
    }
    return render(request, "portal/month_ends/form.html", context)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    month_end, actor = own_or_404(request, MonthEnd, pk), request.actor
    reports = list(with_state(month_end.reports.all()))
    if not reports and (joint := month_end.joint):
        return redirect("month-end", joint.pk)
    is_with_bonds = month_end.bonds and month_end.bonds.joint == month_end
    of_bonds = month_end.bonds.reports.all() if month_end.bonds and is_with_bonds else []
    events = [each.mail_event for each in (*reports, *of_bonds)]
    mails = list(actor.own(Mail).filter(event__in=events).defer("text", "html"))
    is_writing = bool(reports and reports[0].job and not reports[0].job.is_finished)
    is_live = month_end.status == MonthEndState.COMPUTING or is_writing
    is_live |= any(mail.outcome == Outcome.QUEUED for mail in mails)
    runs = runs_of(request).filter(pk__in=month_end.run_ids).order_by("-as_of", "created_at")
    context = {"month_end": month_end, "runs": runs, "is_live": is_live}
    if request.htmx:
        progress = render(request, "portal/month_ends/progress.html", context)
        return progress if is_live else HttpResponseClientRefresh()
    sections = [name for name in plan.PARTS if name in month_end.cited["now"]]
    sections += [plan.BOND_PORTFOLIO.name] if month_end.bonds else []
    committee = Contents(month_end, month_end.edition) if reports else None
    carried = committee.carried if committee else {}
    form = CommentsForm(sections, carried, posted(request), initial=month_end.comments)
    if form.is_valid():
        actor.require(Role.ANALYST)
        with form.showing_refusals():
            services.save_comments(actor=actor, month_end=month_end, **form.request(month_end))
            return redirect("month-end", pk)
    with lookups.remembering():  # its contents and its objections read the same tables and files
        context |= {
            "snapshot": month_end.snapshot,
            "committee": committee,
            "reports": reports,
            "report": reports[0] if reports else None,
            "form": form,
            "objections": services.objections(actor, month_end),
            "mailings": mailings(month_end),
            "mails": mails,
        }
        return render(request, "portal/month_ends/detail.html", context)


@require_POST
def approve(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    month_end = own_or_404(request, MonthEnd, pk)
    request.actor.require(Role.APPROVER)
    try:
        draft = uuid.UUID(request.POST.get("report", ""))
        services.approve(actor=request.actor, month_end=month_end, draft=draft)
    except ValueError:
        raise Http404 from None
    except Refusal as refusal:
        messages.warning(request, str(refusal))
    return redirect("month-end", pk)
