"""Finds the comments that a version took from an earlier one, and whether their figures moved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.month_end.key_figures import finished_runs, key_figures
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import (
    BOND_PORTFOLIO,
    COMMENTS,
    JOINT,
    KEY_FIGURES,
    SUMMARY,
    WITH_OWN_FUNDS,
)
from riskportal.runs.models import Run


@dataclass(frozen=True)
class CarriedComment:
    """A comment that nobody has rewritten or confirmed since the `version` it was written for."""

    section: str
    version: int
    needs_review: bool  # the figures that it may speak of have changed
    is_left_out: bool  # the report was approved all the same, and does not print it

    @property
    def title(self) -> StrOrPromise:
        return COMMENTS[self.section]

    @property
    def mark(self) -> str:
        text = _("Carried over from version %(number)s, which had the same figures.")
        if self.is_left_out:
            text = _(
                "Written for version %(number)s, which had other figures. Nobody reviewed it, so "
                "it was left out of the approved report."
            )
        elif self.needs_review:
            text = _("Written for version %(number)s, which had other figures. Not reviewed yet.")
        return text % {"number": self.version}


def printed_comments(month_end: MonthEnd, comments: Mapping[str, str]) -> dict[str, str]:
    """Leave out those of sections that this version does not have."""
    sections = {SUMMARY, *month_end.cited["now"]}
    sections |= {BOND_PORTFOLIO.name} if month_end.bonds_id else set()
    return {key: comments[key] for key in COMMENTS if key in sections and key in comments}


def carried_comments(month_end: MonthEnd, edition: Mapping[str, Any]) -> list[CarriedComment]:
    """The carried comments of an edition, in the report's order."""
    comments = printed_comments(month_end, edition["comments"])
    if month_end.status == "computing":  # its later sections are not known yet
        comments = edition["comments"]
    unread = {key: text for key, text in comments.items() if key not in edition.get("reviewed", ())}
    origins: dict[str, MonthEnd] = {}
    version: MonthEnd | None = month_end
    while unread and version and (version := version.older):
        unread = {key: text for key, text in unread.items() if version.comments.get(key) == text}
        origins |= dict.fromkeys(unread, version)
        unread = {key: text for key, text in unread.items() if key not in version.reviewed}
    figures = {each: _figures(each) for each in {month_end, *origins.values()} if origins}
    moved = {k for k, old in origins.items() if figures[old].get(k) != figures[month_end].get(k)}
    left_out = moved if moved and edition["approved_by"] and _asks_for_review(month_end) else ()
    return [
        CarriedComment(key, origins[key].version, key in moved, key in left_out)
        for key in comments
        if key in origins
    ]


def _asks_for_review(month_end: MonthEnd) -> bool:
    """The reports of release 0.1.0 recorded no review, and printed every comment."""
    return bool((report := month_end.report) and "reviewed" in (report.edition or {}))


def _figures(month_end: MonthEnd) -> dict[str, list[Any]]:
    """What each section shows. The summary may speak of any of it."""
    runs = finished_runs(month_end)
    found: dict[str, list[Any]] = {}
    for role, run in sorted(runs["now"].items()):
        found.setdefault(WITH_OWN_FUNDS if role == JOINT else role, []).append(_shown(run))
    for each in key_figures(runs, month_end):
        found.setdefault(KEY_FIGURES[each.key][0], []).append(each)
    if month_end.bonds:
        found[BOND_PORTFOLIO.name] = _figures(month_end.bonds)[SUMMARY]
    return {**found, SUMMARY: [found]}


def _shown(run: Run) -> Any:
    return run.stored_result["summary"], run.stored_tables
