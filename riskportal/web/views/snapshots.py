"""A snapshot's page and its downloads."""

import uuid

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from riskportal.analyses import ANALYSES
from riskportal.intake import POSITIONS
from riskportal.portfolios.models import Snapshot
from riskportal.reports.downloads import download_original, download_rejected_workbook
from riskportal.runs.scope import covering
from riskportal.web.middleware import PortalRequest
from riskportal.web.previews import example_file, mapping_in_words
from riskportal.web.views.shared import own_or_404, page_of, runs_of


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    as_read = {**snapshot.options, "map": snapshot.columns, "unit": snapshot.units}
    context = {
        "snapshot": snapshot,
        "warnings": [each for each in snapshot.warnings if not each.is_routine],
        "footnotes": [each for each in snapshot.warnings if each.is_routine],
        "analyses": [each for each in ANALYSES.values() if each.takes_snapshot],
        "columns": list(mapping_in_words(as_read)),
        "page": page_of(request, runs_of(request).filter(covering(snapshot.pk))),
    }
    return render(request, "portal/portfolios/snapshot.html", context)


def rejected(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    return download_rejected_workbook(actor=request.actor, subject=snapshot).response()


def original(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    return download_original(actor=request.actor, snapshot=snapshot).response()


def file_template(request: PortalRequest) -> HttpResponse:
    return example_file(POSITIONS, _("Loan file")).response()
