"""A list makes as many queries for 1,000 rows as for 10."""

import copy
import datetime
import itertools
import uuid

from django.db import connection, reset_queries
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from riskportal.accounts.models import ApiToken, GroupRole, Invitation, Membership, User
from riskportal.analyses import KINDS
from riskportal.api.urls import router
from riskportal.jobs import runner
from riskportal.jobs.models import Job
from riskportal.market.models import Change
from riskportal.market.tables import PROFILES, TABLES
from riskportal.overview.filling import filled
from riskportal.portfolios.models import Recipient
from riskportal.portfolios.services import save_portfolio
from riskportal.prepared.asking import PREPARE_JOB
from riskportal.reports.models import Report
from tests.service.bank import fresh, work_off
from tests.service.market_data import load, quote
from tests.service.stock import stock
from tests.service.unprinted import keep_html_for_pdfs

KEPT = [kind.route for kind in KINDS.values()]
MARKET = [table.route for table in TABLES.values()]
API_LISTS = {
    *("limits", "breaches"),
    *("portfolios", "snapshots", "imports", "issuers", "settings", "segmentations", "month-ends"),
    *("reruns", "runs", "reports", "schedules", "valuations", "alert-rules", "alerts"),
    "proposals",
    "group-roles",
    *("people", "invitations", "tokens", "mail", "month-end-schedules"),
    *("webhooks", "webhook-deliveries"),
    "call-lists",
    *("audit-events", "market-loads", "market-imports", "returns", *KEPT, *MARKET),
}
NO_ROWS = {"shipped-packs", "calculator", "dashboard"}
PAGES = (
    *("dashboard", "portfolios", "runs", "reports", "outbox", "alerts", "rules", "people"),
    *("tokens", "audit", "month-ends", "definitions", "settings", "market", "issuers"),
    *("market-loads", "all-limits", "webhooks"),
    *("returns", "new-return"),
    "groups",
    *(f"list-{route}" for route in MARKET),
)
_numbers = itertools.count(2)


def text(number):
    return f"n{number}"


def address(number):
    return f"n{number}@bank.example"


def day(number):
    """After the cut-off: the watchlist would value its issuers again at each earlier one."""
    return datetime.date(2100, 1, 1) + datetime.timedelta(number)


def clone(row, count, **changing):
    """Each change is a list of values, or a function of a number that is never used again."""
    row = fresh(row)
    for field in row._meta.fields:
        if field.one_to_one and field.related_model is Job and (job := getattr(row, field.name)):
            changing[field.name] = clone(job, count)
    clones = [copy.copy(row) for _ in range(count)]
    for place, each in enumerate(clones):
        each.pk, number = uuid.uuid4() if isinstance(row.pk, uuid.UUID) else None, next(_numbers)
        for name, change in changing.items():
            setattr(each, name, change(number) if callable(change) else change[place])
    return type(row).objects.bulk_create(clones)


def add_people(bank, count):
    own = bank.analyst.own
    users = clone(User.objects.first(), count, email=address)
    clone(own(Membership).first(), count, user=users)
    clone(own(ApiToken).first(), count, user=users, digest=text)
    clone(own(GroupRole).first(), count, group=text)
    clone(own(Invitation).first(), count, email=address, digest=text)


def add_market(bank, rows, count):
    names = [text(next(_numbers)) for _ in range(count)]
    load(bank, "quotes", [quote(issuer=name, date="2025-03-31") for name in names])
    load(bank, "issuers", [{"issuer": name, "proxy": "Peru"} for name in names])
    for table in TABLES.values():
        if table.name != "quotes":
            first = table.model.objects.earliest("created_at")
            clone(first, count, date=day)
    clone(Change.objects.first(), count)
    clone(rows["uploads"], count)
    bonds = copy.copy(bank)
    bonds.portfolio = rows["bonds"]
    # So that at either size the holdings carry a warning that cites an earlier version.
    bonds.snapshot("issuer,exposure,lgd\nPeru,1,0.6\n")
    bonds.snapshot("issuer,exposure,lgd\n" + "".join(f"{name},100,0.6\n" for name in names))


def add_work(bank, rows, count):
    """The snapshots and their like go to one portfolio, whose page then lists them all."""
    portfolios = clone(rows["portfolios"], count, name=text)
    clone(Recipient.objects.first(), count, portfolio=portfolios)
    clone(rows["snapshots"], count, portfolio=portfolios)
    snapshots = clone(rows["snapshots"], count, version=int)
    runs = clone(rows["runs"], count, snapshot=snapshots)
    month_ends = clone(rows["month-ends"], count, version=int)
    reports = clone(rows["reports"], count, month_end=month_ends)
    Report.runs.through.objects.bulk_create(
        Report.runs.through(report=report, run=run)
        for report, run in zip(reports, runs, strict=True)
    )
    clone(rows["month-end-schedules"], count, portfolio=portfolios, month_end=month_ends)
    clone(rows["call-lists"], count)
    clone(rows["reruns"], count)
    clone(rows["proposals"], count)
    clone(rows["returns"], count, version=int)
    clone(rows["imports"], count)
    clone(rows["schedules"], count, last_job=clone(rows["runs"].job, count))
    rules = clone(rows["alert-rules"], count, issuer=lambda number: rows["issuers"])
    clone(rows["alerts"], count, rule=rules)
    clone(rows["breaches"], count, limit=clone(rows["limits"], count, group=text))
    clone(rows["valuations"], count, portfolio=portfolios)
    clone(rows["settings"], count, version=int)
    clone(rows["segmentations"], count, name=text)
    clone(rows["mail"], count, recipient=address, message_id=text)
    clone(rows["audit-events"], count)
    clone(rows["webhook-deliveries"], count, webhook=clone(rows["webhooks"], count))
    for route in KEPT:
        clone(rows[route], count, name=text)
    clone(rows[KEPT[0]], count, version=int)


def pages(rows):
    monthly, issuer = rows["month-ends"].portfolio_id, rows["issuers"].pk
    return [
        *map(reverse, PAGES),
        reverse("alerts") + "?all",
        reverse("watchlist") + f"?portfolio={rows['bonds'].pk}",
        reverse("portfolio", args=[rows["portfolios"].pk]),
        reverse("portfolio-files", args=[rows["portfolios"].pk]),
        reverse("portfolio-settings", args=[rows["portfolios"].pk]),
        reverse("limits", args=[rows["portfolios"].pk]),
        reverse("segment-flow", args=[rows["portfolios"].pk]),
        reverse("month-end-flow", args=[monthly]),
        reverse("run", args=[rows["runs"].pk]),
        reverse("issuer", args=[issuer]),
        reverse(KEPT[0], args=[rows[KEPT[0]].pk]),
    ]


def queries(client, url, rows_at_least=None):
    reset_queries()  # the log holds only so many
    with CaptureQueriesContext(connection) as made:
        response = client.get(url)
    assert response.status_code == 200, url
    assert rows_at_least is None or response.json()["count"] >= rows_at_least, url
    return len(made)


def test_every_list_route_of_the_api_is_known():
    assert {route for route, _resource, _name in router.registry} == API_LISTS | NO_ROWS


def test_a_list_makes_no_more_queries_for_a_thousand_rows_than_for_ten(bank, monkeypatch):
    keep_html_for_pdfs(monkeypatch)
    rows = stock(bank)
    work_off()
    rows["bonds"] = save_portfolio(actor=bank.analyst, name="Bonds", currency="USD")
    browser, api = bank.browser("administrator"), bank.api("administrator")
    routes = [f"/api/v1/{route}/" for route in sorted(API_LISTS)]
    routes.append(f"/api/v1/issuers/{rows['issuers'].pk}/history/")
    assert PROFILES.model.objects.earliest("created_at").issuer == rows["issuers"]

    counts = []
    for added, total in (9, 10), (990, 1000):
        add_people(bank, added)
        add_market(bank, rows, added)
        add_work(bank, rows, added)
        filled(rows["portfolios"])  # or its page would count the queries that fill the cache
        browser.get(reverse("watchlist"), {"portfolio": rows["bonds"].pk})
        for job in Job.objects.filter(kind=PREPARE_JOB):  # a large watchlist is a job's
            runner.work(job.pk)
        counts.append(
            {url: queries(browser, url) for url in pages(rows)}
            | {url: queries(api, url, total) for url in routes}
        )
    few, many = counts
    assert {url: (few[url], many[url]) for url in few if many[url] > few[url]} == {}
