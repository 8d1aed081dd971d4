"""The pages that take a file of market data from its upload, through its preview, to a load."""

import uuid
from contextlib import suppress

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.intake import ReadOptions
from riskportal.market import uploads
from riskportal.market.models import Upload
from riskportal.market.previewing import download_bad_rows, read_if_small
from riskportal.market.tables import TABLES, Table
from riskportal.web.forms.market import MarketOptionsForm, MarketUploadForm
from riskportal.web.forms.market_doubts import Doubts
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import own_or_404, posted


def upload(request: PortalRequest, table: Table) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    options = _options_like(request, table)
    form = MarketUploadForm(table, options, posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals():
            held = uploads.prepare_upload(
                actor=request.actor,
                name=table.name,
                file=form.cleaned_data["file"],
                options=form.read_options(),
            )
            read_if_small(uploads.start_upload(actor=request.actor, held=held))
            onward = redirect("market-upload", held.pk)
            return HttpResponseClientRedirect(onward["Location"]) if request.htmx else onward
    # With htmx only the options are replaced, so the chosen file stays chosen.
    page = "portal/market/upload_options.html" if request.htmx else "portal/market/upload.html"
    context = {"form": form, "table": table, "has_options": options != ReadOptions()}
    return render(request, page, context)


def _options_like(request: PortalRequest, table: Table) -> ReadOptions:
    """The options of the upload whose bad rows this one corrects. Those come as a new workbook."""
    with suppress(ValidationError):
        earlier = request.actor.own(Upload).filter(table=table.name, pk=request.GET.get("like", ""))
        if found := earlier.first():
            own = ("sheet", "skip_bad_rows")
            return ReadOptions.from_json({k: v for k, v in found.options.items() if k not in own})
    return ReadOptions()


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    held = _held(request, pk)
    context = {"held": held, "table": TABLES[held.table]}
    if request.htmx:
        if not held.is_busy:
            return HttpResponseClientRefresh()
        return render(request, "portal/market/uploads/progress.html", context)
    if held.change_id:
        is_repeat = held.change and held.change.created_at < held.created_at
        text = _("This file was already loaded. Nothing changed.")
        messages.success(request, text if is_repeat else _("The file was loaded."))
        return redirect("market-load", held.change_id)
    if held.ended or held.is_busy:
        return render(request, "portal/market/uploads/waiting.html", context)
    data = posted(request)
    form = MarketOptionsForm(TABLES[held.table], held.read_options, data)
    doubts = Doubts(data or {}, held.lookalikes, held.doubts, held.same_as)
    if data and data.get("reading") != str(held.job_id):
        messages.warning(request, _("The preview has changed since you opened it. Check it again."))
    elif form.is_valid():
        with form.showing_refusals():
            if onward := _act(request, held, form, doubts):
                return onward
    context |= {"form": form, "doubts": doubts, "faults": form.ask_about(held.errors)}
    form.ask_compounding(held.outline.get("rows", []))
    return render(request, "portal/market/uploads/preview.html", context)


def _act(
    request: PortalRequest, held: Upload, form: MarketOptionsForm, doubts: Doubts
) -> HttpResponse | None:
    actor, wish, answers = request.actor, request.POST.get("action"), doubts.same_as
    renamed = [{k: v for k, v in each.items() if v} for each in (answers, held.same_as)]
    if wish in ("load", "skip") and not form.has_changed() and renamed[0] == renamed[1]:
        if not doubts.are_settled and answers == held.same_as:
            messages.warning(request, _("Nothing was loaded. Answer the questions first."))
            return None
        if doubts.are_settled:
            held = uploads.confirm_upload(
                actor=actor,
                held=held,
                accept=doubts.accepted,
                skip_bad_rows=wish == "skip",
                same_as=answers,
            )
            read_if_small(held)
            return redirect("market-upload", held.pk)
    if wish in ("load", "skip"):  # a load is only ever made of what the user has seen
        messages.info(request, _("Your changes were applied. Check the preview, and then load it."))
    options = form.read_options() if form.has_changed() else held.read_options
    read_if_small(uploads.revise_upload(actor=actor, held=held, options=options, same_as=answers))
    return redirect("market-upload", held.pk)


@require_POST
def cancel(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    held = _held(request, pk)
    question = _("Discard “%(name)s”?") % {"name": held.file_name}
    effect = _("The file and your answers are deleted, and nothing is loaded.")
    back = redirect("market-upload", pk)["Location"]
    if asking := ask_first(request, question, effect, button=_("Discard"), back=back):
        return asking
    uploads.cancel_upload(actor=request.actor, held=held)
    messages.info(request, _("The file was discarded. Nothing was loaded."))
    return redirect(f"upload-{TABLES[held.table].route}")


def rejected(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return download_bad_rows(actor=request.actor, held=_held(request, pk)).response()


def _held(request: PortalRequest, pk: uuid.UUID) -> Upload:
    held = own_or_404(request, Upload, pk)
    request.actor.require(Role.ANALYST)
    return held
