"""An administrator's page of people, and its actions."""

import uuid
from collections.abc import Callable
from functools import partial

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts import people, services, signing_in
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Invitation, Membership, Role, User
from riskportal.common.problems import Refusal
from riskportal.outbox.files import mail_goes_to_files
from riskportal.web.forms.accounts import InvitationForm, NameForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, own_or_404, page_of, posted
from riskportal.workflows import access


def index(request: PortalRequest) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ADMINISTRATOR)
    form = InvitationForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            access.invite(actor=actor, **form.cleaned_data)
            return done(
                request, _("The invitation is queued. The list says when it leaves."), "people"
            )
    page = page_of(request, actor.own(Membership).select_related("user").order_by("user__email"))
    invitations = access.open_invitations().filter(institution=actor.institution)[:200]
    context = {
        "form": form,
        "page": page,
        "roles": Role.choices,
        "locked": signing_in.locked_among([each.user.email for each in page]),
        "guarded": signing_in.with_second_factor([each.user for each in page]),
        "invitations": access.with_their_mail(list(invitations)),
        "mail_goes_to_files": mail_goes_to_files(),
    }
    return render(request, "portal/accounts/people.html", context)


@require_POST
def change(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    actor, membership = request.actor, own_or_404(request, Membership, pk)
    actor.require(Role.ADMINISTRATOR)
    name, title = request.POST.get("name"), request.POST.get("title")
    actions: dict[str, Callable[..., object]] = {
        "name": partial(people.name_person, membership=membership, name=name, title=title),
        "remove": partial(services.withdraw_role, membership=membership),
        "unlock": partial(signing_in.unlock, membership=membership),
        "reset": partial(signing_in.remove_anothers_second_factor, membership=membership),
        **{
            role.value: partial(services.grant_role, user=membership.user, role=role)
            for role in Role
        },
    }
    if (action := actions.get(request.POST.get("action", ""))) is None:
        raise Http404
    try:
        action(actor=actor)
        messages.success(request, _("Saved."))
    except Refusal as refusal:
        messages.warning(request, str(refusal))
    except ValidationError as error:
        messages.warning(request, " ".join(error.messages))
    may_have_left = membership.user == actor.user and request.POST["action"] != "name"
    return redirect("dashboard" if may_have_left else "people")


@require_POST
def withdraw_invitation(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    access.withdraw_invitation(actor=request.actor, invitation=own_or_404(request, Invitation, pk))
    return redirect("people")


def names_of(membership: Membership) -> dict[str, str]:
    return {"name": membership.user.name, "title": membership.title}


def save_names(actor: Actor, membership: Membership, form: NameForm) -> None:
    with locked(actor, membership):
        membership.user = User.objects.select_for_update(no_key=True).get(pk=membership.user_id)
        names = form.merged(names_of(membership), membership.user)
        people.name_person(actor=actor, membership=membership, **names)
