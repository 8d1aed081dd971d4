"""Every form, sent twice and from a stale copy. One that no case sends fails the test."""

import re
import traceback
from urllib.parse import urlsplit

import pytest
from django.template.defaulttags import CsrfTokenNode
from django.urls import resolve
from django.utils.html import format_html

from tests.data import ROOT
from tests.service.bank import work_off
from tests.service.forms.every_form import CASES, Stage
from tests.service.forms.kinds import Destroys, Edits, undone
from tests.service.forms.pages import PageForm, forms_in
from tests.service.routes import LEAST_ROLES
from tests.service.test_permissions import every_door

# A route with such a name must have a case of that kind.
KIND_BY_NAME = {
    Destroys: re.compile("withdraw|delete|erase|cancel|stop|revoke|forget|merge|discard"),
    Edits: re.compile("edit|correct-(?!import|snapshot)"),
}
NEW = re.compile("new-|save-")  # these carry their starting values, and edit nothing
PASSED_ON = {"portal/confirm.html", "portal/parts/unsent.html"}  # they resend another form


@pytest.fixture
def sent(monkeypatch):
    """The route and the place in the templates of each form that is sent."""
    render, send, found = CsrfTokenNode.render, PageForm.send, []

    def with_its_place(node, context):
        place = f"{node.origin.template_name}:{node.token.lineno}"
        return format_html('{}<data value="{}">', render(node, context), place)

    def noted(form, *args, **kwargs):
        found.append((identity(form), form))
        return send(form, *args, **kwargs)

    monkeypatch.setattr(CsrfTokenNode, "render", with_its_place)
    monkeypatch.setattr(PageForm, "send", noted)
    return found


def identity(form):
    return resolve(urlsplit(form.address).path).url_name, form.place


def places_in_templates():
    for top in ROOT / "templates", ROOT / "riskportal":
        for path in top.rglob("*.html"):
            text, name = path.read_text(), path.as_posix().rpartition("templates/")[2]
            posts = re.findall(r'<form[^>]*(?:method="post"|hx-post)', text)
            assert len(posts) == text.count("{% csrf_token %}"), f"{name}: each form has a token"
            lines = enumerate(text.splitlines(), 1) if name not in PASSED_ON else ()
            yield from (f"{name}:{number}" for number, line in lines if "csrf_token" in line)


def forms_on_pages(stage, doors):
    browser = stage.browser("administrator")
    for name, method, url, _least, _has_id in doors:
        if method == "get" and not name.startswith("api:"):
            with undone():
                page = browser.get(url, follow=True)
            if page["Content-Type"].startswith("text/html"):
                yield from map(identity, forms_in(page))


def faults_of(case, stage, sent, kinds):
    try:
        with undone():
            for each in case(stage):
                start = len(sent)
                with undone():
                    try:
                        each.check()
                    except AssertionError:
                        yield f"{case.__name__}, {sent[-1][0]}: {traceback.format_exc(-1)}"
                for (route, _place), form in sent[start:]:
                    kinds.setdefault(route, set()).update(type(each).__mro__)
                    if "opened_with" in form.controls and re.search("pk", form_route(form)):
                        kinds[route].add("carries a base")
    except Exception:
        yield f"{case.__name__}: {traceback.format_exc(-3)}"


def form_route(form):
    return resolve(urlsplit(form.address).path).route


def test_every_form_is_safe_to_send_twice_and_from_a_stale_copy(bank, blank_pdfs, sent, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 0
    rows, doors = every_door(bank)
    stage, kinds = Stage(bank, rows), {}
    work_off()
    faults = [fault for case in CASES for fault in faults_of(case, stage, sent, kinds)]

    known = {each for each, _form in sent}
    posted_to = {name for name, method in LEAST_ROLES if method == "post" and ":" not in name}
    unknown = [
        *set(forms_on_pages(stage, doors)) - known,
        *set(places_in_templates()) - {place for _route, place in known},
        *posted_to - kinds.keys(),
    ]
    faults += [f"Give {each} its case in every_form.py." for each in unknown]
    for route, used in kinds.items():
        wanted = {kind for kind, name in KIND_BY_NAME.items() if name.search(route)}
        wanted |= {Edits} if "carries a base" in used and not NEW.match(route) else set()
        faults += [f"{route} needs a case of {kind.__name__}." for kind in wanted - used]
    assert not faults, "\n".join(faults)
