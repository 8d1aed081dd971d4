"""Reads a page's forms and sends them as a browser with no JavaScript would."""

from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from urllib.parse import urljoin

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client


@dataclass
class PageForm:
    browser: Client
    page: str
    attributes: dict
    values: dict = field(default_factory=dict)  # what it would send, as lists by name
    controls: set = field(default_factory=set)  # with those that send nothing, as an empty tick
    buttons: list = field(default_factory=list)  # each one's name and value
    place: str = ""  # its template and line, where a test has marked that

    @property
    def address(self):
        return urljoin(self.page, self.attributes.get("action", "")).partition("#")[0]

    def filled(self, **typed):
        """A copy with these typed or pressed. None unticks, and (name, bytes) chooses a file."""
        assert set(typed) <= self.controls, f"{self.page} has no {set(typed) - self.controls}"
        lists = {name: v if isinstance(v, list) else [v] for name, v in typed.items()}
        values = {name: v for name, v in (self.values | lists).items() if v != [None]}
        return replace(self, values=values)

    def send(self, follow=True, **headers):
        data = {
            name: [SimpleUploadedFile(*v) if isinstance(v, tuple) else v for v in values]
            for name, values in self.values.items()
        }
        own = {"Origin": "http://testserver", "Referer": f"http://testserver{self.page}"}
        return self.browser.post(self.address, data, follow=follow, headers=own | headers)


class _Reader(HTMLParser):
    def __init__(self, browser, page):
        super().__init__()
        self.browser, self.page = browser, page
        self.forms, self.form, self.select, self.textarea = [], None, None, None

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "form" and given.get("method", "").lower() == "post":
            self.form = PageForm(self.browser, self.page, given)
            self.forms.append(self.form)
        elif tag == "data" and self.form:
            self.form.place = given["value"]
        elif tag == "option" and self.select:
            self._option(given)
        elif self.form and given.get("name") and "disabled" not in given:
            self._control(tag, given)

    def _control(self, tag, given):
        name, kind, values = given["name"], given.get("type", "text"), self.form.values
        self.form.controls.add(name)
        if tag == "button" or kind == "submit":
            self.form.buttons.append((name, given.get("value", "")))
        elif tag == "select":
            self.select = given
        elif tag == "textarea":
            self.textarea = values.setdefault(name, [])
            self.textarea.append("")
        elif kind in ("checkbox", "radio"):
            if "checked" in given:
                values.setdefault(name, []).append(given.get("value", "on"))
        elif tag == "input" and kind != "file":
            values.setdefault(name, []).append(given.get("value") or "")

    def _option(self, given):
        values, value = self.form.values.setdefault(self.select["name"], []), given.get("value", "")
        if "multiple" in self.select:
            values += [value] * ("selected" in given)
        elif not self.select.get("has_choice"):
            self.select["has_choice"] = True
            values.append(value)
        elif "selected" in given:
            values[-1] = value

    def handle_data(self, data):
        if self.textarea:
            self.textarea[-1] += data

    def handle_endtag(self, tag):
        if tag == "textarea" and self.textarea:
            self.textarea[-1] = self.textarea[-1].removeprefix("\n").replace("\n", "\r\n")
        if tag in ("form", "select", "textarea"):
            setattr(self, tag, None)


def address_of(response):
    request = response.request
    return request["PATH_INFO"] + (f"?{query}" if (query := request.get("QUERY_STRING")) else "")


def forms_in(response):
    reader = _Reader(response.client, address_of(response))
    reader.feed(response.text)
    return reader.forms


def form_in(response, to=None, having=None):
    """The first form that posts to that address, or else to its own page, and has that control."""
    path = (to or address_of(response)).partition("?")[0]
    found = [
        each
        for each in forms_in(response)
        if each.address.partition("?")[0] == path and (not having or having in each.controls)
    ]
    assert found, f"{address_of(response)} ({response.status_code}) has no form for {path}"
    return found[0]


def open_form(browser, page, to=None, having=None):
    return form_in(browser.get(page, follow=True), to, having)


def marked(response, mark):
    """The form that has an attribute such as `data-confirmation`, or None."""
    return next((each for each in forms_in(response) if mark in each.attributes), None)


def strict_browser(user=None):
    """A client that, like a browser, must pass the CSRF check."""
    browser = Client(enforce_csrf_checks=True)
    if user:
        browser.force_login(user)
    return browser
