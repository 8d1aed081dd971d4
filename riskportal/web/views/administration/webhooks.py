"""An administrator's pages of webhooks, and their actions."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.common import formats
from riskportal.events import hosts, webhooks
from riskportal.events.models import DELIVERIES_WITH, Delivery, DeliveryStatus, EventType, Webhook
from riskportal.web.forms.webhooks import RepetitionForm, RotationForm, WebhookForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted


def _own(request: PortalRequest, pk: uuid.UUID) -> Webhook:
    return get_object_or_404(webhooks.webhooks_of(request.actor), pk=pk)


def index(request: PortalRequest) -> HttpResponse:
    context = {"webhooks": webhooks.webhooks_of(request.actor), "hosts": hosts.allowed_origins()}
    return render(request, "portal/webhooks/index.html", context)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    webhook, status = _own(request, pk), request.GET.get("status", "")
    every = shown = webhook.deliveries.select_related("event")
    if status in DeliveryStatus.values:
        shown = every.filter(DELIVERIES_WITH[DeliveryStatus(status)])
    page = page_of(request, shown)
    context = {
        "webhook": webhook,
        "page": page,
        "status": status,
        "failure": webhooks.last_failure(webhook),
        "test": next(
            (each for each in page[:1] if each.event.type == EventType.WEBHOOK_TEST), None
        ),
        "is_sending": any(each.is_imminent for each in page),
    }
    return render(request, "portal/webhooks/detail.html", context)


def edit(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    actor, webhook = request.actor, _own(request, pk) if pk else None
    actor.require(Role.ADMINISTRATOR)
    form = WebhookForm(posted(request), initial=_values(webhook) if webhook else {})
    if form.is_valid():
        with form.showing_refusals():
            if webhook is None:
                return _show_secret(
                    request, *webhooks.create_webhook(actor=actor, **form.merged({}))
                )
            with locked(actor, webhook):
                changes = form.merged(_values(webhook), webhook)
                webhooks.change_webhook(actor=actor, webhook=webhook, **changes)
            return done(request, _("Saved."), "webhook", webhook.pk)
    context = {"form": form, "webhook": webhook, "hosts": hosts.allowed_origins()}
    return render(request, "portal/webhooks/edit.html", context)


def _values(webhook: Webhook) -> dict[str, object]:
    return {name: getattr(webhook, name) for name in WebhookForm.base_fields}


def rotate(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    webhook, form = _own(request, pk), RotationForm(posted(request))
    if form.is_valid():
        secret = webhooks.rotate_secret(actor=request.actor, webhook=webhook, **form.cleaned_data)
        return _show_secret(request, webhook, secret)
    context = {"form": form, "webhook": webhook, "action": _("Replace the secret")}
    return render(request, "portal/webhooks/action.html", context)


def _show_secret(request: PortalRequest, webhook: Webhook, secret: str) -> HttpResponse:
    """Answers the post itself, since a redirect would have to keep the secret in the session."""
    return render(request, "portal/webhooks/secret.html", {"webhook": webhook, "secret": secret})


def repeat(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    webhook, form = _own(request, pk), RepetitionForm(posted(request))
    if form.is_valid():
        count = webhooks.redeliver_all(actor=request.actor, webhook=webhook, **form.cleaned_data)
        text = _("Messages queued again: %(count)s.") % {"count": formats.whole(count)}
        return done(request, text, "webhook", webhook.pk)
    context = {"form": form, "webhook": webhook, "action": _("Repeat delivered messages")}
    return render(request, "portal/webhooks/action.html", context)


@require_POST
def act(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    actor, webhook = request.actor, _own(request, pk)
    match request.POST.get("action"):
        case "test":
            webhooks.send_test(actor=actor, webhook=webhook)
        case "pause" | "resume" as wish:
            webhooks.change_webhook(actor=actor, webhook=webhook, active=wish == "resume")
        case "retry":
            webhooks.redeliver_all(actor=actor, webhook=webhook)
        case _other:
            messages.warning(request, _("Nothing was changed."))
    return redirect("webhook", webhook.pk)


@require_POST
def delete(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    webhook = _own(request, pk)
    if asking := ask_first(
        request,
        _("Delete the webhook “%(name)s”?") % {"name": webhook.name},
        _("Its secret and its list of messages go for good. To stop it for a time, pause it."),
        _("Waiting messages that will never be delivered: %(count)s.")
        % {"count": formats.whole(vars(webhook)["waiting"])},
        button=_("Delete"),
        back=reverse("webhook", args=[webhook.pk]),
    ):
        return asking
    webhooks.delete_webhook(actor=request.actor, webhook=webhook)
    return done(request, _("The webhook was deleted."), "webhooks")


@require_POST
def act_on_delivery(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    delivery = own_or_404(request, Delivery, pk)
    is_cancelling = request.POST.get("action") == "cancel"
    change = webhooks.cancel_delivery if is_cancelling else webhooks.redeliver
    change(actor=request.actor, delivery=delivery)
    return redirect("webhook", delivery.webhook_id)
