"""Forms that really overlap across the web server's threads and processes, and in a browser."""

import html
import re
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.client import ANSWER_SECONDS, CUT_OFF, loopback_session
from tests.data import MICROFINANCE

CLIENTS = 8
HIDDEN = re.compile(r'<input type="hidden" name="(\w+)" value="([^"]*)"')


class Person:
    """Signed in, and sending forms with no browser."""

    def __init__(self, installation):
        self.address, self.cookies = installation.address, {}
        typed = {"username": installation.email, "password": installation.password}
        self.send("/sign-in/", self.open("/sign-in/") | typed)

    def open(self, page):
        """The hidden fields of a page."""
        text = self.send(page, method="GET").text
        return {name: html.unescape(value) for name, value in HIDDEN.findall(text)}

    def send(self, page, form=None, method="POST"):
        given = {"data": form, "cookies": self.cookies, "timeout": ANSWER_SECONDS}
        with loopback_session() as session:
            answer = session.request(method, self.address + page, allow_redirects=False, **given)
        self.cookies = self.cookies | answer.cookies.get_dict()
        return answer

    def send_at_once(self, page, forms):
        start = threading.Barrier(len(forms))

        def send(form):
            start.wait()
            return self.send(page, form)

        with ThreadPoolExecutor(len(forms)) as pool:
            return list(pool.map(send, forms))


def test_simultaneous_sends_of_a_form_make_one_token_and_all_show_it(installation):
    person, name = Person(installation), uuid.uuid4().hex
    form = person.open("/tokens/") | {"name": name, "days": "5"}
    answers = person.send_at_once("/tokens/", [form] * CLIENTS)
    assert len({re.search(r"rp_[\w-]{43}", each.text)[0] for each in answers}) == 1
    assert installation.count(f"accounts_apitoken WHERE name = '{name}'") == 1


def test_of_simultaneous_edits_of_one_field_one_is_saved_and_the_rest_are_told(installation):
    person, portfolio = Person(installation), installation.api.new_portfolio()
    page = f"/portfolios/{portfolio['id']}/edit/"
    kept = {name: portfolio[name] for name in ("name", "currency", "language")}
    forms = [person.open(page) | kept | {"description": f"Draft {n}"} for n in range(CLIENTS)]
    statuses = [each.status_code for each in person.send_at_once(page, forms)]
    assert sorted(statuses) == [200] * (CLIENTS - 1) + [302]
    [saved] = installation.api.list("portfolios", name=portfolio["name"])
    assert saved["description"] == f"Draft {statuses.index(302)}"


def test_a_double_click_sends_once_and_an_upload_outlives_its_sign_in(production, portal):
    page, name, posts = portal.page, uuid.uuid4().hex, []
    page.on("request", lambda sent: posts.append(sent.url) if sent.method == "POST" else None)
    page.goto("/portfolios/new/")
    page.fill("[name=name]", name)
    page.fill("[name=currency]", "PEN")
    portal.main.locator("form .btn-primary").dblclick()
    page.wait_for_url("**/upload/")
    assert len(posts) == 1

    upload = page.url
    page.context.clear_cookies(name="sessionid")
    page.set_input_files("[name=file]", MICROFINANCE)
    portal.submit(as_of=CUT_OFF)
    page.wait_for_url(re.compile("/sign-in/"))
    page.fill("[name=username]", production.email)
    page.fill("[name=password]", production.password)
    page.press("[name=password]", "Enter")
    page.wait_for_url(upload)
    expect(page.locator("#typed")).to_have_value(re.compile(f"^Cut-off date: {CUT_OFF}\n"))
    with page.expect_navigation():
        page.click("[data-unsent] button")
    expect(page.locator("[name=as_of]")).to_have_value(CUT_OFF)

    page.goto(upload.replace("/upload/", "/settings/"))
    portfolio = page.url
    for _question_and_answer in range(2):
        with page.expect_navigation():
            portal.main.get_by_role("button", name="Archive").click()
    expect(portal.main).to_be_visible()  # Chromium refuses to go back while it swaps pages
    page.go_back()  # to what was the answer to a post, which a browser cannot show again
    assert page.url == portfolio
    expect(portal.main).to_contain_text("Bring it back")

    page.set_viewport_size({"width": 400, "height": 200})  # so that the form is far down its page
    page.goto("/portfolios/new/")
    portal.submit(name=name, currency="PEN")
    expect(page.locator("[data-refusal]")).to_be_in_viewport()
