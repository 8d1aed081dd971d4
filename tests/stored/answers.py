"""What an installation answers about its stored data. It runs in a process of its own.

python -m tests.stored.answers record VERSION.zip    makes the fixture of this release
python -m tests.stored.answers open VERSION.zip      restores one, and prints today's answers

RISKPORTAL_DATA_DIR must name an empty folder. All the data is synthetic.
"""

import hashlib
import io
import json
import os
import sys
import zipfile
from pathlib import Path

import django

ADMINISTRATOR, ANSWERS = "administrator@banco-uno.example", "answers.json"
DOWNLOADS = {"reports": ["pdf", "xlsx"], "snapshots": ["original"], "runs": ["workings"]}
PAGES = "portfolios", "snapshots", "runs", "reports", "alerts", "month-ends", "parameter-sets"


def answers():
    from django.test import Client

    from riskportal.api.urls import router
    from tests.service.bank import PASSWORD

    client, found = Client(headers={"Host": "localhost", "Accept-Language": "en"}), {}
    client.post("/sign-in/", {"username": ADMINISTRATOR, "password": PASSWORD})
    for resource in {prefix for prefix, *_ in router.registry} - {"calculator"}:
        for row in client.get(f"/api/v1/{resource}/", {"page_size": 200}).json()["results"]:
            route = f"{resource}/{row['id']}"
            found[route] = client.get(f"/api/v1/{route}/").json()
            for name in DOWNLOADS.get(resource, []):
                if (file := client.get(f"/api/v1/{route}/{name}/")).status_code == 200:
                    found[f"{route}/{name}"] = hashlib.sha256(file.getvalue()).hexdigest()
            if resource in PAGES:
                found[f"{route}/page"] = client.get(f"/{route}/", follow=True).status_code
    return found


def record(path):
    from django.core.management import call_command

    from riskportal.celery import app
    from tests.service.bank import Bank, work_off
    from tests.service.stock import stock

    call_command("migrate", verbosity=0)
    app.loader.import_default_modules()
    stock(Bank("Banco Uno"))
    work_off()
    given = answers()
    call_command("backup", path)  # afterwards, since asking adds to the audit log
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(ANSWERS, json.dumps(given))


def restored(path):
    from django.core.management import call_command

    call_command("restore", path, stdout=io.StringIO())
    return answers()


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "riskportal.settings"
    os.environ["RISKPORTAL_SECRET_KEY"] = "for the fixture only"
    django.setup()
    verb, archive = sys.argv[1], Path(sys.argv[2])
    record(archive) if verb == "record" else print(json.dumps(restored(archive)))
