import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django_htmx.http import HttpResponseClientRedirect

from riskportal.accounts.models import Role
from riskportal.analyses import ANALYSES
from riskportal.common.responses import Download
from riskportal.intake import POSITIONS
from riskportal.intake.exports import template, write_xlsx
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports.downloads import download_rejected
from riskportal.web.forms.portfolios import UploadForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, page_of, posted, runs_of


def upload(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    request.actor.require(Role.ANALYST)
    form = UploadForm(posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals():
            snapshot = prepare_snapshot(
                actor=request.actor,
                portfolio=portfolio,
                as_of=form.cleaned_data["as_of"],
                source=form.cleaned_data["file"],
                options=form.read_options(),
            )
            save_snapshot(actor=request.actor, snapshot=snapshot)
            messages.success(
                request, _("The file was loaded. Check its totals against your ledger.")
            )
            onward = redirect("snapshot", snapshot.pk)
            return HttpResponseClientRedirect(onward["Location"]) if request.htmx else onward
    # With htmx only the problems are replaced, so the chosen file stays chosen.
    page = "portal/upload_problems.html" if request.htmx else "portal/upload.html"
    return render(request, page, {"form": form, "portfolio": portfolio})


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    units = {"fraction": _("as a fraction"), "percent": _("in percent"), "bp": _("in basis points")}
    context = {
        "snapshot": snapshot,
        "warnings": [each for each in snapshot.warnings if not each.is_routine],
        "analyses": [each for each in ANALYSES.values() if each.takes_snapshot],
        "columns": [
            (each.label, snapshot.columns[each.name], units.get(snapshot.units.get(each.name)))
            for each in POSITIONS.fields
            if each.name in snapshot.columns
        ],
        "page": page_of(request, runs_of(request).filter(snapshot=snapshot)),
    }
    return render(request, "portal/snapshot.html", context)


def rejected(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    return download_rejected(actor=request.actor, snapshot=snapshot).response()


def file_template(request: PortalRequest) -> HttpResponse:
    workbook = write_xlsx({_("Synthetic example"): template(POSITIONS)})
    return Download("riskportal-positions.xlsx", workbook).response()
