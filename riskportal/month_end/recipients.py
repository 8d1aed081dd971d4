"""Who gets a committee report. Nobody gets figures of a portfolio whose list they are not on."""

from typing import NamedTuple

from riskportal.month_end.models import MonthEnd
from riskportal.portfolios.models import Audience, Portfolio, Recipient
from riskportal.reports.models import Report

ALONE = "alone"  # in the edition of a joint month-end that leaves the bond portfolio out


def _listed(portfolio: Portfolio, is_approved: bool) -> dict[str, bool]:
    if is_approved:
        return {each.email: each.workbook for each in portfolio.recipients.all()}
    return dict.fromkeys(portfolio.internal_addresses(), True)


def recipients_of(
    month_end: MonthEnd, *, is_approved: bool, alone: bool = False
) -> dict[str, bool]:
    """Each address, and whether it gets the workbook. Only an approved report goes outside.

    A joint report goes to those on both lists, and each portfolio's own to the rest of its list.
    """
    own = _listed(month_end.portfolio, is_approved)
    if (other := month_end.joint or month_end.bonds) is None:
        return own
    theirs = _listed(other.portfolio, is_approved)
    if alone or month_end.is_part:
        return {email: workbook for email, workbook in own.items() if email not in theirs}
    return {email: own[email] and theirs[email] for email in own if email in theirs}


def recipients_of_report(report: Report) -> dict[str, bool]:
    assert report.month_end is not None
    alone = bool((report.edition or {}).get(ALONE))
    return recipients_of(report.month_end, is_approved=report.is_approved, alone=alone)


class Mailing(NamedTuple):
    """One of the reports that approval mails: the portfolios that it covers, and who gets it."""

    names: str
    recipients: list[Recipient]


def mailings(month_end: MonthEnd) -> list[Mailing]:
    """What approving would mail. A recipient has the stricter of their two entries."""
    bonds, name = month_end.bonds, month_end.portfolio.name
    reports = [(" + ".join(each.name for each in month_end.portfolios), month_end, False)]
    if bonds:
        reports.append((name, month_end, True))
    if bonds and not bonds.approved_at:
        reports.append((bonds.portfolio.name, bonds, False))
    found = []
    for names, of, alone in reports:
        internal = recipients_of(of, is_approved=False, alone=alone)
        listed = [
            Recipient(
                email=email,
                kind=Audience.INTERNAL if email in internal else Audience.OUTSIDE,
                workbook=workbook,
            )
            for email, workbook in recipients_of(of, is_approved=True, alone=alone).items()
        ]
        found += [Mailing(names, listed)] if listed else []
    return found
