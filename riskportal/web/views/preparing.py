"""The progress of a download or a page that a job is preparing."""

import uuid

from django.http import HttpResponse
from django.shortcuts import render

from riskportal.jobs.models import Job
from riskportal.prepared.models import Prepared
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404


def progress(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    """It gives no content. Once the job has ended, its page asks for the answer again."""
    job = own_or_404(request, Job, pk)
    name = Prepared.objects.filter(job=job).values_list("name", flat=True).first()
    return render(request, "portal/parts/preparing.html", {"job": job, "name": name})
