"""Every route, as a stranger, in each role and as another institution."""

import re
from functools import partial

from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from riskportal.accounts.models import Role
from riskportal.overview.filling import filled
from riskportal.portfolios.models import Portfolio
from tests.service.bank import Bank, codes, upload
from tests.service.routes import LEAST_ROLES, PUBLIC
from tests.service.stock import stock

ROLES = list(Role)
LEAST_FORM = {"action": "unlock", "report": "0" * 32}  # without these, two pages answer 404
LEAST_QUERIES = {"api:issuer-merge-preview": "?into=Peru"}
OF_A_TOKEN = {"revoke-token", "api:apitoken-detail", "api:apitoken-revoke"}
# Anyone may post these: they change what is the person's own, or nothing at all.
OWN = {"account", "second-factor", "tokens", "switch-institution"}


def routes(patterns, prefix=""):
    for each in patterns:
        if isinstance(each, URLResolver):
            yield from routes(each.url_patterns, f"{each.namespace}:" if each.namespace else "")
        else:
            yield prefix + each.name, each


def doors(rows):
    """Each with its method, address, least role, and whether it names a stored row."""
    for name, pattern in routes(get_resolver().url_patterns):
        if name in PUBLIC:
            continue
        route = str(pattern.pattern)
        resource = re.match(r"\^?(?:market/)?([\w-]*)", route)[1]
        ids = ([rows[resource].pk] if "pk>" in route else []) + [1] * ("number>" in route)
        methods = set(getattr(pattern.callback, "actions", ())) - {"head"}
        for method in methods or ["post" if (name, "post") in LEAST_ROLES else "get"]:
            assert (name, method) in LEAST_ROLES, f"Give {method} {name} its place in routes.py."
            url = reverse(name, args=ids) + LEAST_QUERIES.get(name, "")
            yield name, method, url, LEAST_ROLES[name, method], bool(ids)


def knock(client, method, url, language="en"):
    """Whatever it changes is undone."""
    with transaction.atomic():
        send = partial(getattr(client, method), url, headers={"Accept-Language": language})
        response = send() if method == "get" else send(data=LEAST_FORM)
        if response.status_code == 400 and b'"unexpected_body"' in response.content:
            response = send()
        transaction.set_rollback(True)
    return response


def takes_token(name):
    return name.startswith("api:") and name != "api:docs"


def as_a_stranger(every):
    for name, method, url, _least, _has_id in every:
        response = knock(Client(), method, url)
        if takes_token(name):
            assert response.status_code == 401, url
        else:
            assert response.url.startswith("/sign-in/"), url


def in_a_role(every, bank, role):
    browser, api = bank.browser(role), bank.api(role)
    language = "es" if role in (Role.ANALYST, Role.ADMINISTRATOR) else "en"
    for name, method, url, least, _has_id in every:
        if name in OF_A_TOKEN and role == Role.APPROVER:
            least = Role.ADMINISTRATOR  # the token is the analyst's
        response = knock(api if takes_token(name) else browser, method, url, language)
        if ROLES.index(role) < ROLES.index(least):
            assert response.status_code == 403, (role, method, url)
        else:
            expected = (200, 302) if method == "get" else (200, 201, 204, 302, 400, 409, 415)
            assert response.status_code in expected, (role, method, url)
            assert not response.get("Location", "").startswith("/sign-in/"), url
        assert response["Content-Language"] == language, url
        assert "no-store" in response["Cache-Control"], url
        assert "default-src 'self'" in response["Content-Security-Policy"], url


def as_a_viewer_who_posts_anyway(every, bank):
    browser, written = bank.browser("viewer"), re.compile("INSERT|UPDATE|DELETE")

    def no_writing(execute, sql, *rest):
        assert not written.match(sql) or "auditevent" in sql, sql  # a download is logged
        return execute(sql, *rest)

    for name, method, url, least, _has_id in every:
        if method == "get" and not name.startswith("api:") and name not in OWN:
            with transaction.get_connection().execute_wrapper(no_writing):
                status = knock(browser, "post", url).status_code
            assert status == 403 or (least == Role.VIEWER and status < 500), url


def without_a_csrf_token(every, bank):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(bank.actors["administrator"].user)
    for name, method, url, _least, _has_id in every:
        if method != "get" or not name.startswith("api:"):
            assert knock(browser, "post" if method == "get" else method, url).status_code == 403


def as_another_institution(every, secrets):
    other = Bank("Banco Dos")
    browser, api = other.browser("administrator"), other.api("administrator")
    for name, method, url, _least, has_id in every:
        response = knock(api if takes_token(name) else browser, method, url)
        if has_id:
            assert response.status_code == 404, url
        else:
            text = response.content.decode(errors="replace")
            assert not [secret for secret in secrets if secret in text], url
    return api


def with_another_institutions_ids(api, rows):
    portfolio, snapshot, run = (rows[each].pk for each in ("portfolios", "snapshots", "runs"))
    file = {"portfolio": portfolio, "as_of": "2025-03-31", "file": upload()}
    own_funds = {"kind": "own_funds", "date": "2025-03-31", "values": {"cet1": 1}}
    monthly = {"portfolio": portfolio, "day": 5, "runs": [{"model": "capital"}]}
    for response in [
        api.post("/api/v1/snapshots/", file, format="multipart"),
        api.post("/api/v1/imports/", {**file, "file": upload()}, format="multipart"),
        api.post("/api/v1/runs/", {"model": "capital", "snapshot": snapshot}),
        api.post("/api/v1/returns/", {"run": run, "layout": "pe-anexo-5"}),
        api.post("/api/v1/reruns/", {"run": run}),
        api.post("/api/v1/month-ends/", {"snapshot": snapshot}),
        api.post("/api/v1/segmentations/", {"name": "Theirs", "run": run}),
        api.post("/api/v1/reports/", {"runs": [run]}),
        api.post("/api/v1/schedules/", monthly),
        api.post("/api/v1/month-end-schedules/", {"portfolio": portfolio}),
        api.post("/api/v1/alert-rules/", {"portfolio": portfolio, "kind": "el_jump"}),
        api.post("/api/v1/settings/", own_funds | {"portfolios": [portfolio]}),
    ]:
        assert codes(response) == (400, ["does_not_exist"])


def every_door(bank):
    """With one of everything stored, for the routes that name a row."""
    rows = {
        **stock(bank),
        "institutions": bank.institution,
    }
    return rows, list(doors(rows))


def test_every_route_lets_in_only_those_whom_it_should(bank, blank_pdfs):
    rows, every = every_door(bank)
    assert {door[:2] for door in every} == set(LEAST_ROLES)

    for portfolio in Portfolio.objects.all():
        filled(portfolio)  # or the first person to look would write the cache
    as_a_stranger(every)
    for role in ROLES:
        in_a_role(every, bank, role)
    as_a_viewer_who_posts_anyway(every, bank)
    without_a_csrf_token(every, bank)
    secrets = [str(row.pk) for row in rows.values()] + [bank.analyst.email, "new@bank.example"]
    with_another_institutions_ids(as_another_institution(every, secrets), rows)
