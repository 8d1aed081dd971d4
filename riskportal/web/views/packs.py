"""The pages of the packs that come with Riskportal. Saved ones are versioned tables."""

from dataclasses import replace

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from engines.provisioning.document import written
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULE_PACKS, pack_in
from riskportal.analyses.provisions.packs.layout import described
from riskportal.analyses.provisions.packs.library import pack_of, shipped
from riskportal.analyses.tables.definition import Definition
from riskportal.common.responses import Download
from riskportal.parameters import definitions
from riskportal.reports.packs import tables_of
from riskportal.web.middleware import PortalRequest


def shipped_packs() -> dict[str, Row]:
    return {name: described(pack_of(document)) for name, document in shipped().items()}


def asked_for(request: PortalRequest) -> Definition:
    """The shipped pack that the query names, or else the first."""
    if (found := RULE_PACKS.built_in(request.GET.get("name", next(iter(shipped()))))) is None:
        raise Http404
    return found


def to_edit(request: PortalRequest) -> Definition:
    """What the editor opens with. A copy has a name of its own, and the lender's names."""
    start = asked_for(request)
    start = replace(start, date=pack_in(start).in_force_from.isoformat())
    if "copy" not in request.GET:
        return start
    own = definitions.standing(request.actor.institution, RULE_PACKS).filter(name=start.name)
    latest = own.order_by("-date").first()
    name = _("Copy of %(name)s") % {"name": RULE_PACKS.title_of(start.name)}
    return replace(start, name=name, rows=latest.definition.rows if latest else [])


def described_pack(definition: Definition) -> Row:
    return described(pack_in(definition))


def about_pack(definition: Definition) -> Row:
    pack = pack_in(definition)
    latest = RULE_PACKS.built_in(pack.name)
    return {
        "pack": described(pack),
        "pack_tables": list(tables_of(pack)),
        "is_edited": definition.basis["is_edited"],
        "differences": RULE_PACKS.differences(latest, definition) if latest else [],
        "newer": latest if latest and pack_in(latest).version != pack.version else None,
    }


def detail(request: PortalRequest) -> HttpResponse:
    definition = asked_for(request)
    saved = definitions.standing(request.actor.institution, RULE_PACKS).filter(name=definition.name)
    context = {
        "kind": RULE_PACKS,
        "name": definition.name,
        "listed": saved,
        **about_pack(definition),
    }
    return render(request, "portal/definitions/shipped_pack.html", context)


def download(request: PortalRequest) -> HttpResponse:
    definition = asked_for(request)
    return Download(
        f"{definition.name}.json", written(definition.basis["pack"]).encode()
    ).response()
