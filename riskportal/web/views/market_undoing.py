"""The pages that list loads of market data, withdraw one, and merge two issuers."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.market import listing
from riskportal.market.issuer_merging import merge_issuers, plan_merger
from riskportal.market.models import Change
from riskportal.market.tables import TABLES
from riskportal.market.withdrawing import plan_withdrawal, withdraw_load
from riskportal.web.forms.market import MergeForm, ReasonForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.market import issuer_names, issuer_or_404
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell


def loads(request: PortalRequest) -> HttpResponse:
    changes = listing.with_links(request.actor.own(Change))
    if table := TABLES.get(request.GET.get("table", "")):
        changes = changes.filter(table=table.name)
    context = {"page": page_of(request, changes), "chosen": table, "tables": TABLES.values()}
    return render(request, "portal/market/loads/list.html", context)


def load(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    change = own_or_404(request, Change, pk)
    context = {
        "change": change,
        "table": TABLES[change.table],
        "page": page_of(request, listing.rows_of(change)) if change.is_load else None,
        "upload": change.uploads.exclude(rejected=[]).defer("rejected", "outline").first(),
    }
    return render(request, "portal/market/loads/load.html", context)


def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    change, actor = own_or_404(request, Change, pk), request.actor
    actor.require(Role.ANALYST)
    if change.is_withdrawn:
        messages.info(request, _("This load was already withdrawn."))
        return redirect("market-load", pk)
    form = ReasonForm(posted(request))
    if form.is_valid():
        with form.showing_refusals(), locked(actor):
            if _is_as_seen(request, _last_write(request, change.table)):
                withdrawal = withdraw_load(actor, change, form.cleaned_data["reason"])
                tell(request, withdrawal.warnings)
                return done(request, withdrawal.summary, "market-load", pk)
    context = {
        "seen": _last_write(request, change.table),
        "plan": plan_withdrawal(actor=actor, change=change),
        **{"form": form, "change": change, "table": TABLES[change.table]},
    }
    return render(request, "portal/market/loads/withdraw.html", context)


def merge(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    """A GET with `into` shows what would move, and its form posts the same `into`."""
    issuer, actor = issuer_or_404(request, pk), request.actor
    actor.require(Role.ANALYST)
    asked = request.GET if "into" in request.GET else None
    form = MergeForm(actor, posted(request) if request.method == "POST" else asked)
    context = {"issuer": issuer, "form": form, "seen": _last_write(request)}
    if form.is_valid():
        into = form.cleaned_data["into"]
        with form.showing_refusals():
            if request.method == "POST":
                with locked(actor, issuer):
                    if issuer.merged_into_id or _is_as_seen(request, _last_write(request)):
                        merger = merge_issuers(actor, issuer, into)
                        tell(request, merger.warnings)
                        return done(request, merger.summary, "issuer", into.pk)
            context["plan"] = plan_merger(actor=actor, issuer=issuer, into=into)
    context |= {"like": listing.lookalikes_of(issuer), "issuer_names": issuer_names(request)}
    return render(request, "portal/market/merge.html", context)


def _last_write(request: PortalRequest, table: str = "") -> str:
    changes = request.actor.own(Change).filter(**({"table": table} if table else {}))
    return str(changes.values_list("pk", flat=True).first())


def _is_as_seen(request: PortalRequest, last_write: str) -> bool:
    """Whether the page that asked showed the data as it is now. If not, it says so."""
    if request.POST.get("seen", last_write) == last_write:
        return True
    text = _("Market data changed while this page was open. Check it again before you confirm.")
    messages.warning(request, text)
    return False
