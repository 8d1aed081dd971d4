"""The coming months' new loans: how much is lent in each segment, and on what terms."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.impairment.roll_rates import widened
from riskportal.analyses.book.grouping import Groups
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.forecast.months import LENDING_MONTHS, Month
from riskportal.analyses.forecast.options import DISBURSEMENTS, SEGMENT_DISBURSEMENTS, BySegment
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, quoted
from riskportal.intake.layout.header_names import loosely


def recent(months: Sequence[Month]) -> list[Month]:
    """The last year's months whose new loans are known."""
    first = months[-1].number - LENDING_MONTHS
    return [each for each in months if each.number > first and each.lent is not None]


def by_segment(
    parameter: BySegment, given: Values, segments: Groups, has_loans: np.ndarray
) -> np.ndarray:
    """The values typed for each segment, or NaN. A name with no loans today is refused."""
    typed: Mapping[str, float] = given.get(parameter) or {}
    codes = {key: at for key, at in segments.code_of.items() if has_loans[at]}
    if unknown := [name for name in typed if loosely(name) not in codes]:
        text = _("%(name)s names segments that have no loans: %(unknown)s. The book has %(known)s.")
        named: Row = {"unknown": quoted(unknown), "known": segments.sorted_names(codes.values())}
        raise Refusal(
            problem("unknown_segment", text, field=parameter.name, name=parameter, **named)
        )
    values = np.full(has_loans.size, np.nan)
    values[[codes[loosely(name)] for name in typed]] = list(typed.values())
    return values


def planned(
    given: Values, segments: Groups, balance: np.ndarray, months: Sequence[Month]
) -> tuple[np.ndarray, list[Problem]]:
    """Each segment's monthly disbursements. `balance` is by segment, today."""
    amounts = by_segment(SEGMENT_DISBURSEMENTS, given, segments, balance > 0)
    is_open, total = np.isnan(amounts) & (balance > 0), given.get(DISBURSEMENTS)
    amounts = np.nan_to_num(amounts)
    past = [widened(each.lent, balance.size) for each in recent(months) if each.lent is not None]
    usual = np.mean(past, axis=0) * is_open if past else np.zeros(balance.size)
    if total is not None:
        rest, shares = total - amounts.sum(), usual if usual.any() else balance * is_open
        if rest < -0.005 or (rest > 0.005 and not shares.any()):
            text = _(
                "The segments' disbursements add up to %(sum)s, and %(name)s is %(total)s. "
                "Correct them, or leave the total blank."
            )
            sums: Row = {"sum": amounts.sum(), "total": total}
            sums = {key: partial(formats.amount, value) for key, value in sums.items()}
            about: Row = {"field": DISBURSEMENTS.name, "name": DISBURSEMENTS}
            raise Refusal(problem("conflicting_parameters", text, **about, **sums))
        return amounts + max(rest, 0) * shares / (shares.sum() or 1), []
    if not is_open.any():
        return amounts, []
    text = _(
        "Where there is no plan, lending goes on at its recent average: %(amount)s a month. "
        "Months averaged: %(count)s."
    )
    cure = _("To use your own plan, give %(name)s.")
    note = problem(
        "disbursements_assumed",
        text,
        field=DISBURSEMENTS.name,
        severity=Severity.INFO,
        cure=ByPlace(cure, cure, paper=""),
        name=DISBURSEMENTS,
        amount=partial(formats.amount, usual.sum()),
        count=len(past),
    )
    return amounts + usual, [note]


def new_loans(months: Sequence[Month], book: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By segment, the schedules of one unit lent, and whether no recent new loan shows them.

    Those segments lend on the terms that are left to the loans of `book`, by segment.
    """
    found = np.zeros_like(book)
    for each in recent(months):
        if each.new_loans is not None:
            found += widened(each.new_loans, len(book))[..., : book.shape[2]]
    is_unseen = found[..., 0].sum(axis=1) == 0
    found[is_unseen, 0] = book[is_unseen].sum(axis=1)
    lent = found[..., 0].sum(axis=1)
    return found / np.where(lent > 0, lent, 1)[:, None, None], is_unseen
