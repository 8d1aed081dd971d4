"""Writes to portfolios and their recipients."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.jobs import ledger
from riskportal.portfolios.mapping import checked
from riskportal.portfolios.models import Audience, Portfolio, Recipient

EDITABLE = (
    "name",
    "description",
    "currency",
    "asset_class",
    "parameter_set",
    "cds_method",
    "language",
)
VALUED_BY = ("currency", "asset_class", "parameter_set", "cds_method")
MAX_RECIPIENTS = 50
RECIPIENTS_CHANGED = "portfolio.recipients_changed"
VALUATION_CHANGED = "portfolio.valuation_changed"


@transaction.atomic
def save_portfolio(
    *,
    actor: Actor,
    portfolio: Portfolio | None = None,
    recipients: Sequence[Mapping[str, Any]] | None = None,
    mapping: Mapping[str, Any] | None = None,
    **changes: str,
) -> Portfolio:
    """Create one, or change the given fields. `recipients` replaces the whole list."""
    actor.require(Role.ANALYST, *filter(None, [portfolio]))
    # Writers of one institution take turns, so that the check of the name cannot be raced.
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
    if portfolio is None:
        before = None
        portfolio = Portfolio(institution=actor.institution, language=actor.institution.language)
    else:
        portfolio = Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
        before = _describe(portfolio)
    for name in EDITABLE:
        setattr(portfolio, name, changes.get(name, getattr(portfolio, name)))
    if mapping is not None:
        portfolio.mapping = checked(mapping)
    portfolio.currency = portfolio.currency.upper()
    namesakes = actor.own(Portfolio).filter(name=portfolio.name).exclude(pk=portfolio.pk)
    if namesakes.exclude(archived_at=None).exists():
        text = _(
            "An archived portfolio has this name. Bring it back, rename it, or choose another."
        )
        raise ValidationError({"name": text})
    if namesakes.exists():
        raise ValidationError({"name": _("Another portfolio has this name. Choose another.")})
    portfolio.full_clean()
    portfolio.save()
    if recipients is not None:
        _replace_recipients(portfolio, recipients)
    after = _describe(portfolio)
    if after != before:
        action = Action.PORTFOLIO_CHANGED if before else Action.PORTFOLIO_CREATED
        audit.record(actor, action, portfolio, before=before, after=after)
    if before and any(
        before[name] != after[name] for name in ("recipients", "workbook_recipients")
    ):
        ledger.record_event(RECIPIENTS_CHANGED, portfolio)
    if before and any(before[name] != after[name] for name in VALUED_BY):
        ledger.record_event(VALUATION_CHANGED, portfolio)
    return portfolio


def _replace_recipients(portfolio: Portfolio, recipients: Sequence[Mapping[str, Any]]) -> None:
    """Where `workbook` is not given, an outside address keeps its choice. A new one has none."""
    kinds = {each["email"].lower(): each.get("kind", Audience.INTERNAL) for each in recipients}
    if len(kinds) < len(recipients):
        raise ValidationError({"recipients": _("An address appears twice. Keep it once.")})
    if len(kinds) > MAX_RECIPIENTS:
        message = _("A portfolio has at most %(most)s recipients.") % {"most": MAX_RECIPIENTS}
        raise ValidationError({"recipients": message})
    workbooks = dict.fromkeys(_outside_with_workbook(portfolio), True)
    workbooks |= {
        each["email"].lower(): each["workbook"] for each in recipients if "workbook" in each
    }
    portfolio.recipients.all().delete()
    for email, kind in kinds.items():
        recipient = Recipient(
            institution=portfolio.institution,
            portfolio=portfolio,
            email=email,
            kind=kind,
            workbook=kind == Audience.INTERNAL or workbooks.get(email, False),
        )
        recipient.full_clean()
        recipient.save()


def _outside_with_workbook(portfolio: Portfolio) -> list[str]:
    return [
        each.email for each in portfolio.recipients.filter(kind=Audience.OUTSIDE, workbook=True)
    ]


def _describe(portfolio: Portfolio) -> dict[str, Any]:
    recipients = [f"{each.email} ({each.kind})" for each in portfolio.recipients.all()]
    names = (*EDITABLE, "mapping")
    return {
        **{name: getattr(portfolio, name) for name in names},
        "recipients": recipients,
        "workbook_recipients": _outside_with_workbook(portfolio),
    }
