"""An administrator's page of people, and its actions."""

import uuid
from collections.abc import Callable
from functools import partial

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts import people, services, signing_in
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import ApiToken, Invitation, Membership, Role, User
from riskportal.accounts.rechecking import require_still
from riskportal.common.problems import Refusal
from riskportal.outbox.files import mail_goes_to_files
from riskportal.web.forms.accounts import InvitationForm, NameForm, RoleForm
from riskportal.web.forms.editing import EditingForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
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
    page = page_of(
        request, actor.own(Membership).select_related("user__identity").order_by("user__email")
    )
    invitations = access.open_invitations().filter(institution=actor.institution)[:200]
    context = {
        "form": form,
        "page": page,
        "members": [
            (each, NameForm(initial=names_of(each)), RoleForm(initial={"action": each.role}))
            for each in page
        ],
        "roles": Role.choices,
        "has_provider": bool(settings.OIDC_ISSUER),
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
    wish = request.POST.get("action", "")
    if asking := _ask_about(request, membership, wish):
        return asking
    if wish == "name" or wish in Role.values:
        return _edit(request, membership, wish)
    actions: dict[str, Callable[..., object]] = {
        "remove": services.withdraw_role,
        "unlock": signing_in.unlock,
        "reset": signing_in.remove_anothers_second_factor,
    }
    if wish not in actions:
        raise Http404
    try:
        actions[wish](actor=actor, membership=membership)
        messages.success(request, _("Saved."))
    except Refusal as refusal:
        messages.warning(request, str(refusal))
    return redirect("dashboard" if membership.user == actor.user else "people")


def _ask_about(request: PortalRequest, membership: Membership, wish: str) -> HttpResponse | None:
    user = membership.user
    who = {"person": f"{user.name} ({user.email})" if user.name else user.email}
    ask = partial(ask_first, request, back=reverse("people"))
    if wish == "remove":
        count = sum(each.is_valid for each in request.actor.own(ApiToken).filter(user=user))
        return ask(
            _("End the access of %(person)s?") % who,
            _("They lose access to this institution at once. Their work and its audit log stay."),
            _("Their open invitations end. API tokens that will be revoked for good: %(count)s.")
            % {"count": count},
            button=_("End access"),
        )
    if wish == "reset":
        return ask(
            _("Remove the second factor of %(person)s?") % who,
            _("Their password alone will let them in, until they set up another."),
            button=_("Remove the second factor"),
        )
    if user == request.user and wish in Role.values and wish != Role.ADMINISTRATOR:
        return ask(
            _("Stop being an administrator?"),
            _("Only another administrator can give you that role back."),
            button=_("Change my role"),
        )
    return None


def _edit(request: PortalRequest, membership: Membership, wish: str) -> HttpResponse:
    actor, is_naming = request.actor, wish == "name"
    # A name or a title that is not sent stays as it is.
    given = names_of(membership) | request.POST.dict()
    form = (
        NameForm(given, initial=names_of(membership))
        if is_naming
        else RoleForm(given, initial={"action": membership.role})
    )
    if form.is_valid():
        with form.showing_refusals():
            (save_names if is_naming else _save_role)(actor, membership, form)
            may_have_left = membership.user == actor.user and not is_naming
            return done(request, _("Saved."), "dashboard" if may_have_left else "people")
    return render(request, "portal/accounts/person.html", {"form": form, "member": membership})


def _save_role(actor: Actor, membership: Membership, form: EditingForm) -> None:
    with locked(actor, membership):
        require_still(actor, Role.ADMINISTRATOR)  # a colleague may have just demoted them
        role = form.merged({"action": membership.role}, membership.user)["action"]
        if role != membership.role or membership.group:
            services.grant_role(actor=actor, user=membership.user, role=Role(role))


@require_POST
def withdraw_invitation(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    invitation = own_or_404(request, Invitation, pk)
    request.actor.require(Role.ADMINISTRATOR)
    if asking := ask_first(
        request,
        _("Withdraw the invitation to %(address)s?") % {"address": invitation.email},
        _("Its link stops working. You can send another."),
        button=_("Withdraw"),
        back=reverse("people"),
    ):
        return asking
    access.withdraw_invitation(actor=request.actor, invitation=invitation)
    if request.actor.own(Membership).filter(user__email=invitation.email).exists():
        messages.warning(request, _("It had been accepted already. You can end their access."))
    return redirect("people")


def names_of(membership: Membership) -> dict[str, str]:
    return {"name": membership.user.name, "title": membership.title}


def save_names(actor: Actor, membership: Membership, form: EditingForm) -> None:
    with locked(actor, membership):
        membership.user = User.objects.select_for_update(no_key=True).get(pk=membership.user_id)
        names = form.merged(names_of(membership), membership.user)
        people.name_person(actor=actor, membership=membership, **names)
