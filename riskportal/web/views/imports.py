"""The pages that take a loan file from its upload, through its preview, to a snapshot."""

import uuid

from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _, gettext_lazy
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.common.problems import Conflict, problem
from riskportal.intake import MAX_BYTES, ReadOptions
from riskportal.portfolios import completing, imports
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.portfolios.months import import_months
from riskportal.portfolios.previewing import read_if_small
from riskportal.portfolios.reviewing import review_again
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.downloads import download_rejected_workbook
from riskportal.web.forms.ledger import MonthsForm, UploadForm, WorkbookForm
from riskportal.web.forms.mapping import MappingForm
from riskportal.web.forms.rebasing import carried_by, rebased
from riskportal.web.middleware import PortalRequest
from riskportal.web.previews import comparison_table, first_rows
from riskportal.web.unsent import OPENED_WITH
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, posted


def upload(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio, actor = own_or_404(request, Portfolio, pk), request.actor
    actor.require(Role.ANALYST)
    form = UploadForm(portfolio.currency, ReadOptions(), posted(request), request.FILES or None)
    form.fields["file"].widget.attrs["data-most-bytes"] = MAX_BYTES
    if not portfolio.snapshots.exists():  # the first file decides which kind of portfolio it is
        form.fields["file"].label = _("File of loans or bonds")
        form.fields["file"].help_text = _("CSV or Excel, as you saved it: one row for each.")
    if form.is_valid():
        with form.showing_refusals():
            held = _take(request, portfolio, form)
            read_if_small(held)
            onward = redirect("import", held.pk)
            return HttpResponseClientRedirect(onward["Location"]) if request.htmx else onward
    # With htmx only the problems are replaced, so the chosen file stays chosen.
    page = (
        "portal/portfolios/upload_problems.html"
        if request.htmx
        else "portal/portfolios/upload.html"
    )
    return render(request, page, {"form": form, "portfolio": portfolio, "most_bytes": MAX_BYTES})


def _take(request: PortalRequest, portfolio: Portfolio, form: UploadForm) -> Import:
    actor, as_of, file = request.actor, form.cleaned_data["as_of"], form.cleaned_data["file"]
    options = ReadOptions(**form.ledger())
    if subject := completing.subject_of(actor, portfolio, as_of, file):
        return _complete(request, subject, file, options)
    held = imports.prepare_import(
        actor=actor, portfolio=portfolio, as_of=as_of, file=file, options=options, asks=True
    )
    return imports.start_import(actor=actor, held=held)


def _complete(
    request: PortalRequest, subject: Import | Snapshot, file: UploadedFile, stated: ReadOptions
) -> Import:
    completion = completing.prepare_completion(actor=request.actor, subject=subject, file=file)
    held = completing.complete(
        actor=request.actor, completion=completion, stated=stated, confirm=False, asks=True
    )
    if completion.correction:
        text = _("Your workbook corrects this file, and does not replace it. Check the preview.")
    else:
        text = _("That workbook changes nothing: its corrections are in this preview already.")
    messages.info(request, text)
    return held


def correct_import(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return _correct(request, _held(request, pk), "import")


def correct_snapshot(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    request.actor.require(Role.ANALYST)
    return _correct(request, snapshot, "snapshot")


def _correct(request: PortalRequest, subject: Import | Snapshot, kind: str) -> HttpResponse:
    form = WorkbookForm(posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals():
            held = _complete(request, subject, form.cleaned_data["file"], ReadOptions())
            read_if_small(held)
            return redirect("import", held.pk)
    download = "import-rejected" if kind == "import" else "rejected"
    context = {
        "form": form,
        "subject": subject,
        "back": reverse(kind, args=[subject.pk]),
        "download": reverse(download, args=[subject.pk]),
    }
    return render(request, "portal/imports/correct.html", context)


def upload_months(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    request.actor.require(Role.ANALYST)
    form = MonthsForm(posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals():
            files = form.cleaned_data["files"]
            started = import_months(actor=request.actor, portfolio=portfolio, files=files)
            if known := len(files) - len(started):
                text = _("Files that were loaded already, and were passed over: %(count)s.")
                messages.info(request, text % {"count": known})
            return redirect("month-end-flow", pk)
    return render(request, "portal/imports/months.html", {"form": form, "portfolio": portfolio})


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    held = _held(request, pk)
    if request.htmx:
        if held.status != ImportState.READING:
            return HttpResponseClientRefresh()
        return render(request, "portal/imports/progress.html", {"held": held})
    if held.snapshot_id:
        return redirect("snapshot", held.snapshot_id)
    if request.method == "POST" and not held.ended and held.status == ImportState.READING:
        text = gettext_lazy("The file is being read again. Send your changes when that has ended.")
        raise Conflict(problem("still_reading", text))
    if held.ended or held.status == ImportState.READING:
        return render(request, "portal/imports/waiting.html", {"held": held})
    review_again(held)
    is_stale = request.method == "POST" and request.POST.get("reading") != str(held.job_id)
    form = _with_changes_kept(request, held) if is_stale else MappingForm(held, posted(request))
    if form is None:
        return redirect("import", pk)
    if not is_stale and form.is_valid():
        with form.showing_refusals():
            return _act(request, held, form)
    context = {
        "held": held,
        "form": form,
        "draft": held.outcome,
        "rows": first_rows(held),
        "comparison": comparison_table(held),
        "opened_with": form.data.get(OPENED_WITH, "") if form.is_bound else carried_by(form),
        "is_mapping": "mapping" in request.GET
        or is_stale
        or bool(form.has_option_errors or form.to_translate or (form.faults and form.columns)),
    }
    return render(request, "portal/imports/preview.html", context)


def _with_changes_kept(request: PortalRequest, held: Import) -> MappingForm | None:
    """The current preview's form with what was changed in an older one, if anything was."""
    messages.warning(request, _("The preview has changed since you opened it. Check it again."))
    current = MappingForm(held, None)
    moved = rebased(request.POST, current)
    if not moved.is_changed:
        return None
    for note in _("Your changes are filled in below, and are not applied yet."), *moved.notes:
        messages.warning(request, note)
    moved.data[OPENED_WITH] = carried_by(current)
    return MappingForm(held, moved.data)


def _act(request: PortalRequest, held: Import, form: MappingForm) -> HttpResponse:
    actor, wish = request.actor, request.POST.get("action")
    if wish in ("load", "skip") and not form.has_changed():
        if not form.answers.issuperset(held.questions):
            text = gettext_lazy("Nothing was loaded. Answer each of the preview's questions first.")
            raise Conflict(problem("unanswered", text))
        snapshot = imports.confirm_import(
            actor=actor, held=held, skip_bad_rows=wish == "skip", answers=form.answers
        )
        return done(request, _("The file was loaded."), "snapshot", snapshot.pk)
    if wish in ("load", "skip"):  # a snapshot is only ever made of what the user has seen
        messages.info(request, _("Your changes were applied. Check the preview, and then load it."))
    is_afresh = wish == "afresh"
    options = ReadOptions(**form.ledger()) if is_afresh else form.read_options()
    held = imports.revise_import(
        actor=actor,
        held=held,
        options=imports.with_columns_of(held, options),
        as_of=form.cleaned_data["as_of"],
        forget_mapping=is_afresh,
        asks=True,
    )
    read_if_small(held)
    onward = redirect("import", held.pk)
    onward["Location"] += "?mapping" if wish == "map" else ""
    return onward


@require_POST
def cancel(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    held = _held(request, pk)
    if asking := ask_first(
        request,
        _("Discard the file “%(name)s”?") % {"name": held.file_name},
        _("It is deleted with your choices of how to read it, and nothing is loaded."),
        button=_("Discard it"),
        back=reverse("import", args=[pk]),
    ):
        return asking
    held = imports.cancel_import(actor=request.actor, held=held)
    messages.info(request, _("The file was discarded. Nothing was loaded."))
    return redirect("upload", held.portfolio_id)


def rejected(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return download_rejected_workbook(
        actor=request.actor, subject=_held(request, pk), wait=False
    ).response()


@require_POST
def forget_mapping(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    request.actor.require(Role.ANALYST)
    if asking := ask_first(
        request,
        _("Forget the mapping of %(portfolio)s?") % {"portfolio": portfolio},
        _("The next file will be read without your saved choices. What is loaded stays as it is."),
        button=_("Forget it"),
        back=reverse("portfolio-files", args=[pk]),
    ):
        return asking
    save_portfolio(actor=request.actor, portfolio=portfolio, mapping={})
    return done(request, _("The mapping was forgotten."), "portfolio-files", pk)


def _held(request: PortalRequest, pk: uuid.UUID) -> Import:
    """Fetch an import for an analyst. Its preview quotes columns that viewers may not see."""
    held = own_or_404(request, Import, pk)
    request.actor.require(Role.ANALYST)
    return held
