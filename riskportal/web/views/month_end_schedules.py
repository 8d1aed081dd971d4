"""The pages that schedule a portfolio's month-end, give it figures, and stop it."""

import datetime
import uuid

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.common import formats
from riskportal.month_end.carrying import last_month_end
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.month_end import ScheduledFiguresForm, ScheduleForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, posted
from riskportal.workflows.closing import schedules
from riskportal.workflows.models import MonthEndSchedule, end_of_month


def edit(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio, actor = own_or_404(request, Portfolio, pk), request.actor
    actor.require(Role.ANALYST)
    opened = schedules.schedule_of(portfolio)
    form = ScheduleForm(posted(request), initial=schedules.choices_of(opened) if opened else {})
    if form.is_valid():
        with form.showing_refusals(), locked(actor):
            own = schedules.schedule_of(portfolio)
            choices = form.merged(schedules.choices_of(own), own) if own else form.cleaned_data
            schedules.save_schedule(actor=actor, portfolio=portfolio, **choices)
            return done(request, _("The month-end is scheduled."), "month-end-flow", pk)
    context = {"portfolio": portfolio, "form": form, "recipients": portfolio.internal_addresses()}
    context["has_month_end"] = last_month_end(portfolio, datetime.date.max) is not None
    return render(request, "portal/month_ends/schedule_form.html", context)


def figures(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    schedule, actor = own_or_404(request, MonthEndSchedule, pk), request.actor
    actor.require(Role.ANALYST)
    # A sent form says which month it showed, since the schedule may have turned to the next.
    month = schedule.coming_month
    if request.method == "POST":
        try:
            month = end_of_month(datetime.date.fromisoformat(request.POST.get("month", "")))
        except (ValueError, OverflowError):
            raise Http404 from None
    form = ScheduledFiguresForm(schedule, month, posted(request))
    if form.is_valid():
        with form.showing_refusals(), locked(actor, schedule.portfolio, schedule):
            values = form.changes(schedule)
            schedules.give_figures(actor=actor, schedule=schedule, as_of=month, values=values)
            return done(request, _("Saved."), "month-end-flow", schedule.portfolio_id)
    context = {"portfolio": schedule.portfolio, "form": form, "month": formats.month(month)}
    return render(request, "portal/month_ends/schedule_figures.html", context)


@require_POST
def stop(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    schedule = own_or_404(request, MonthEndSchedule, pk)
    request.actor.require(Role.ANALYST)
    if asking := ask_first(
        request,
        _("Stop the scheduled month-end of %(portfolio)s?") % {"portfolio": schedule.portfolio},
        _("Someone will have to run each month-end by hand. Those already started stay."),
        button=_("Stop repeating"),
        back=reverse("month-end-flow", args=[schedule.portfolio_id]),
    ):
        return asking
    schedules.stop_schedule(actor=request.actor, schedule=schedule)
    text = _("The month-end is no longer scheduled.")
    return done(request, text, "month-end-flow", schedule.portfolio_id)
