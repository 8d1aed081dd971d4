"""An administrator's page of the roles that the provider's groups have."""

import uuid

from django.conf import settings
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import GroupRole, Identity, Membership, Role
from riskportal.common.formats import listing
from riskportal.sign_on import groups
from riskportal.web.forms.accounts import GroupForm, GroupRoleForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, posted


def index(request: PortalRequest) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ADMINISTRATOR)
    form = GroupForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            groups.map_group(actor=actor, replaces=False, **form.cleaned_data)
            return done(request, _("Saved. Its members get the role when they sign in."), "groups")
    counts = dict(actor.own(Membership).order_by().values_list("group").annotate(Count("pk")))
    context = {
        "form": form,
        "groups": [
            (each, GroupRoleForm(initial={"role": each.role}), counts.get(each.group, 0))
            for each in actor.own(GroupRole)
        ],
        "roles": Role.choices,
        "has_provider": bool(settings.OIDC_ISSUER),
        "identity": Identity.objects.filter(user=request.user).first(),
    }
    return render(request, "portal/accounts/groups.html", context)


@require_POST
def change(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    actor, mapped = request.actor, own_or_404(request, GroupRole, pk)
    actor.require(Role.ADMINISTRATOR)
    form = GroupRoleForm(request.POST, initial={"role": mapped.role})
    if form.is_valid():
        with form.showing_refusals(), locked(actor, mapped):
            role = form.merged({"role": mapped.role}, mapped)["role"]
            groups.map_group(actor=actor, group=mapped.group, role=Role(role))
            return _saved(request)
    context = {"form": form, "member": mapped}
    return render(request, "portal/accounts/person.html", context)


@require_POST
def remove(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    actor, mapped = request.actor, own_or_404(request, GroupRole, pk)
    actor.require(Role.ADMINISTRATOR)
    consequences = [_("Nobody loses access.")]
    if leaving := groups.left_without_a_role(actor, mapped):
        consequences = [
            _("These people lose access at once: %(people)s.") % {"people": listing(leaving)},
            _("Their API tokens are revoked for good, and they stop being internal recipients."),
        ]
    if asking := ask_first(
        request,
        _("Withdraw the role of the group “%(group)s”?") % {"group": mapped.group},
        *consequences,
        _("Those who are also in another group of the list get that group's role."),
        button=_("Withdraw"),
        back=reverse("groups"),
    ):
        return asking
    groups.unmap_group(actor=actor, mapped=mapped)
    return _saved(request)


def _saved(request: PortalRequest) -> HttpResponse:
    still = request.actor.own(Membership).filter(user=request.user, role=Role.ADMINISTRATOR)
    return done(request, _("Saved."), "groups" if still.exists() else "dashboard")
