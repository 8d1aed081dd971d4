"""A bond portfolio under watch."""

import datetime

from django.utils import timezone

from riskportal.alerts.models import Alert
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.market.models import Issuer
from riskportal.workflows.daily import do_what_is_due
from tests.service.bank import work_off
from tests.service.market_data import load

START = datetime.date(2020, 3, 2)
BOOK = "issuer,exposure,seniority\nA,10000000,senior_unsecured\n"


def day(number):
    return START + datetime.timedelta(days=number)


def morning(date, hour=7):
    for _tick in range(3):
        do_what_is_due(timezone.make_aware(datetime.datetime.combine(date, datetime.time(hour))))
        work_off()


class Treasury:
    def __init__(self, bank, book=BOOK):
        self.bank = bank
        self.snapshot = bank.snapshot(book, as_of=START)

    def rule(self, kind="el_jump", parameters=None, **settings):
        settings = {"portfolio": self.bank.portfolio, "kind": kind, **settings}
        draft = draft_rule(actor=self.bank.analyst, parameters=parameters or {}, **settings)
        return save_rule(actor=self.bank.analyst, rule=draft)

    def load(self, spreads, first=0, issuer="A", tenor=5):
        """All in one file."""
        rows = [
            {"issuer": issuer, "date": str(day(number)), "tenor": tenor, "spread_bp": float(bp)}
            for number, bp in enumerate(spreads, first)
        ]
        load(self.bank, "quotes", rows)
        work_off()

    def feed(self, spreads, first=0, **quote):
        """A day at a time."""
        for number, spread in enumerate(spreads, first):
            self.load([spread], number, **quote)

    def issuer(self, name):
        return self.bank.analyst.own(Issuer).get(name=name)


def alerts():
    """Day and status of each, oldest first."""
    return [((each.data_date - START).days, each.status) for each in Alert.objects.reverse()]
