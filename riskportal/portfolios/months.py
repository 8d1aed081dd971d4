"""Uploads several months' files at once, each dated by its name."""

import datetime
from collections.abc import Sequence
from functools import partial
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.layout.file_dates import date_in_name
from riskportal.jobs import quota
from riskportal.portfolios.imports import prepare_import, start_import
from riskportal.portfolios.models import Import, Portfolio
from riskportal.portfolios.snapshots import check_cut_off

MOST_FILES = 100


def dates_of(names: Sequence[str]) -> list[datetime.date]:
    dates: dict[datetime.date, str] = {}
    for name in names:
        if (found := date_in_name(name)) is None:
            text = _("The name of “%(name)s” has no date. Name it like loans-2025-03.csv.")
            raise Refusal(problem("missing_as_of", text, field="files", name=name))
        check_cut_off(day := found[0])
        if day in dates:
            text = _("“%(one)s” and “%(other)s” are both of %(date)s. Leave one out.")
            both: dict[str, Any] = {"one": dates[day], "other": name}
            date = partial(formats.date, day)
            raise Refusal(problem("repeated_date", text, field="files", date=date, **both))
        dates[day] = name
    return list(dates)


def import_months(
    *, actor: Actor, portfolio: Portfolio, files: Sequence[UploadedFile]
) -> list[Import]:
    """Start an import for each file, which loads with the saved mapping unless something holds it.

    A file that already is its date's snapshot, or is waiting to be, is passed over.
    """
    dates, new = dates_of([each.name or "" for each in files]), []
    for as_of, file in sorted(zip(dates, files, strict=True), key=lambda pair: pair[0]):
        held = prepare_import(
            actor=actor,
            portfolio=portfolio,
            as_of=as_of,
            file=file,
            options=ReadOptions(),
            remember=False,
            confirm=True,
            asks=True,
        )
        last = portfolio.snapshots.standing().filter(as_of=as_of).first()
        waiting = portfolio.imports.filter(ended="", as_of=as_of, source_hash=held.source_hash)
        if (last and last.source_hash == held.source_hash) or waiting.exists():
            storage.discard(held.path)
        else:
            new.append(held)
    paths = [each.path for each in new]
    with storage.discarded_if_lost(Refusal, *paths), quota.admitting(actor.institution):
        return [start_import(actor=actor, held=each) for each in new]
