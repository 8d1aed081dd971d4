"""Tells those who signed or got an approved report that its source was withdrawn."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from uuid import UUID

from django.conf import settings
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext as _

from riskportal.accounts.models import Membership
from riskportal.common.problems import Problem
from riskportal.common.wording import Place, read_in
from riskportal.month_end.models import MonthEnd, MonthEndState, with_replacement
from riskportal.outbox.models import Mail, MailState
from riskportal.outbox.services import queue_mail
from riskportal.portfolios.models import Portfolio


def tell_readers(withdrawal_id: UUID, reason: Problem, run_ids: Iterable[UUID]) -> None:
    """Mails them once for each portfolio whose standing approved reports cite these runs."""
    citing = MonthEnd.objects.filter(reports__runs__in=run_ids).values("pk")
    approved = MonthEnd.objects.filter(pk__in=citing, status=MonthEndState.APPROVED)
    by_portfolio = defaultdict(list)
    for each in with_replacement(approved).select_related("portfolio__institution"):
        if not each.replaced_by:
            by_portfolio[each.portfolio].append(each)
    for portfolio, month_ends in by_portfolio.items():
        _tell(f"withdrawn:{withdrawal_id}:{portfolio.pk}", reason, portfolio, month_ends)


def _tell(
    event: str, reason: Problem, portfolio: Portfolio, month_ends: Sequence[MonthEnd]
) -> None:
    """What to tell a supervisor is for the institution to decide, so outsiders are only listed."""
    events = [each.report.mail_event for each in month_ends if each.report]
    sent = Mail.objects.filter(event__in=events, state=MailState.SENT)
    readers = set(sent.values_list("recipient", flat=True))
    signers = {email for each in month_ends for email in (*each.authors, each.approved_by)}
    members = Membership.objects.filter(institution=portfolio.institution, user__email__in=signers)
    insiders = readers & {*portfolio.internal_addresses()}
    insiders |= {*members.values_list("user__email", flat=True)}
    with translation.override(portfolio.language), read_in(Place.PAPER):
        text = _("The source of an approved report was withdrawn: %(portfolio)s")
        context = {
            "institution": portfolio.institution,
            "subject": (subject := text % {"portfolio": portfolio}),
            "reason": reason,
            "month_ends": month_ends,
            "untold": sorted(readers - insiders),
            "link": settings.BASE_URL + reverse("month-end", args=[month_ends[0].pk]),
        }
        queue_mail(
            institution=portfolio.institution,
            event=event,
            recipients=sorted(insiders),
            subject=subject,
            text=render_to_string("mail/source_withdrawn.txt", context),
            html=render_to_string("mail/source_withdrawn.html", context),
        )
