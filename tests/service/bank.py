"""An institution with one person in each role, and the workers' part played in this process."""

import datetime

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils.text import slugify
from rest_framework.test import APIClient

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.accounts.services import create_institution, create_user, grant_role
from riskportal.accounts.tokens import create_token
from riskportal.analyses import ANALYSES
from riskportal.intake import ReadOptions
from riskportal.jobs import runner
from riskportal.jobs.models import Job, State
from riskportal.outbox.services import deliver_due
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.runs.services import prepare_run, submit_run
from tests.data import MICROFINANCE

PASSWORD = "a long test password"
CUT_OFF = datetime.date(2025, 3, 31)


class Bank:
    def __init__(self, name):
        self.institution = create_institution(name=name, language="en")
        self.operator = Actor.system(self.institution, "command")
        self.actors = {}
        for role in Role:
            user = create_user(email=f"{role}@{slugify(name)}.example", password=PASSWORD)
            membership = grant_role(actor=self.operator, user=user, role=role)
            self.actors[role.value] = Actor.member(membership, "portal")
        self.analyst = self.actors["analyst"]
        self.portfolio = save_portfolio(
            actor=self.analyst,
            name="Micro",
            currency="PEN",
            recipients=[
                {"email": "risk@bank.example"},
                {"email": "supervisor@outside.example", "kind": "outside"},
            ],
        )

    def browser(self, role="analyst"):
        client = Client()
        client.force_login(self.actors[role].user)
        return client

    def api(self, role="analyst", **token):
        actor = self.actors[role]
        token.setdefault("administers", actor.is_administrator and not token.get("read_only"))
        _, secret = create_token(actor=actor, user=actor.user, name="tests", **token)
        client = APIClient(headers={"Authorization": f"Bearer {secret}"})
        client.default_format = "json"
        return client

    def snapshot(self, content=None, as_of=CUT_OFF, **options):
        snapshot = prepare_snapshot(
            actor=self.analyst,
            portfolio=self.portfolio,
            as_of=as_of,
            source=upload(content),
            options=ReadOptions(**options),
        )
        return save_snapshot(actor=self.analyst, snapshot=snapshot)

    def run(self, model="capital", snapshot=None, **parameters):
        run = prepare_run(
            actor=self.analyst,
            analysis=ANALYSES[model],
            snapshot=snapshot or self.snapshot(),
            parameters=parameters,
        )
        return submit_run(actor=self.analyst, run=run)


def upload(content=None, name="book.csv"):
    content = MICROFINANCE.read_bytes() if content is None else content
    return SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content)


def work_off():
    waiting = []  # for the storage: each gets one try
    tried = []  # one that gave way goes after the others, as it does on a worker
    queued = Job.objects.filter(state=State.QUEUED)
    while job := (
        queued.exclude(pk__in=waiting + tried).last() or queued.exclude(pk__in=waiting).last()
    ):
        runner.work(job.id)
        tried.append(job.pk)
        waiting += Job.objects.filter(pk=job.pk, waits_for_storage=True).values_list(
            "pk", flat=True
        )
    deliver_due()


def fresh(row):
    return type(row).objects.get(pk=row.pk)


def codes(response):
    return response.status_code, [each["code"] for each in response.json()["errors"]]
