"""Each screen links to its help, and the portal serves the manual whole."""

import re
from urllib.parse import unquote, urldefrag, urljoin

import polib
import pytest
from django.urls import ResolverMatch, get_resolver, reverse
from django.utils import translation

from riskportal.web import manual
from tests.data import ROOT
from tests.service.routes import PUBLIC
from tests.service.test_permissions import routes
from tests.service.wording.code_names import code_names_in

TWINS = ["analyst/screens", "analyst/glossary"]


@pytest.mark.parametrize("language", ["en", "es"])
def test_every_screen_has_a_section(language):
    used = set()
    with translation.override(language):
        for name, pattern in routes(get_resolver().url_patterns):
            if "riskportal.web.views" in pattern.callback.__module__ and name not in PUBLIC:
                address = manual.help_for(ResolverMatch(pattern.callback, (), {}, name))
                assert address or name == "help", f"Give {name} a section of screens.md."
                used |= {urldefrag(address).fragment} if address else set()
        assert used == set(manual.page(manual.in_readers_language(manual.SCREENS)).anchors[1:])


@pytest.mark.parametrize(("language", "heading"), [("en", "Returns"), ("es", "Reportes al sup")])
def test_the_link_opens_that_section_in_the_readers_language(bank, language, heading):
    browser, asked = bank.browser("viewer"), {"headers": {"Accept-Language": language}}
    link = re.search(r'href="(/help/[^"]+)"', browser.get(reverse("returns"), **asked).text)[1]
    address, anchor = urldefrag(link)
    assert f'<h2 id="{anchor}">{heading}' in browser.get(address, **asked).text


def test_every_link_and_picture_leads_to_something_served():
    for name in (each for each in manual.files() if each.endswith(".md")):
        for link in re.findall(r'<(?:a href|img src)="([^":]+)"', manual.page(name).body):
            target, anchor = urldefrag(urljoin(name, unquote(link)))
            assert target in manual.files(), f"{name}: {link}"
            assert not anchor or anchor in manual.page(target).anchors, f"{name}: {link}"


def test_only_the_manual_is_served(bank):
    browser = bank.browser("viewer")
    picture = next(each for each in manual.files() if each.endswith(".png"))
    assert browser.get(f"/help/{picture}").content == (ROOT / "docs" / picture).read_bytes()
    for name in "../README.md", "../riskportal/settings.py", "analyst", "nothing.md":
        assert browser.get(f"/help/{name}").status_code == 404


def test_a_spanish_reader_is_told_when_a_page_is_in_english(bank):
    def read(address):
        return bank.browser("viewer").get(address, headers={"Accept-Language": "es"}).text

    assert "Esta página está en inglés" in read("/help/")
    assert "Esta página está en inglés" not in read("/help/analyst/glossary.es.md")


@pytest.mark.parametrize("name", TWINS)
def test_both_languages_have_the_same_parts_and_spanish_has_no_code_name(name):
    english, spanish = (manual.page(name + ending).body for ending in (".md", ".es.md"))
    parts = re.compile(r"<(h2|tr|li|p)\b")
    assert parts.findall(english) == parts.findall(spanish)
    if "glossary" not in name:  # which gives each term in English too
        assert not code_names_in(re.sub(r"<[^>]+>", " ", spanish))


@pytest.mark.parametrize("ending", [".md", ".es.md"])
def test_what_is_in_bold_is_a_label_of_the_portal(ending):
    catalogue = polib.pofile(ROOT / "riskportal/locale/es/LC_MESSAGES/django.po")
    labels = {each.msgid if ending == ".md" else each.msgstr for each in catalogue}
    text = manual.files()["analyst/screens" + ending].read_text()
    assert not set(re.findall(r"\*\*(.+?)\*\*", text)) - labels
