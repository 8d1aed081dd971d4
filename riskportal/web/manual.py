"""The manual in docs/, as the portal shows it, and the section of it that explains each screen."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from posixpath import dirname, join, normpath
from urllib.parse import urlsplit

from django.conf import settings
from django.urls import ResolverMatch, reverse
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import get_language
from markdown_it import MarkdownIt
from markdown_it.token import Token

INDEX, SCREENS = "README.md", "analyst/screens.md"
# By the heading in SCREENS: the modules of views, or single routes, that it explains.
_EXPLAINS = {
    "dashboard": "dashboard",
    "portfolios": "portfolios archive-portfolio unarchive-portfolio",
    "a-portfolios-risk": "risk",
    "loading-a-file": "imports",
    "a-snapshot": "corrections snapshot",
    "month-end": "month_ends",
    "scheduled-month-end": "month_end_schedules",
    "returns": "returns",
    "reports-and-mail": "reports",
    "runs": "runs preparing",
    "loan-by-loan-and-the-calculator": "capital",
    "call-list": "call_lists",
    "limits": "limits",
    "alerts-and-the-watchlist": "alerts",
    "parameters": "definitions packs",
    "market-data": "market market_undoing market_uploads",
    "settings": "settings",
    "before-buying": "trades",
    "segments-and-risk": "segments",
    "your-account": "accounts",
    "people-the-institution-and-the-audit-log": "people groups institution audit",
    "api-tokens-and-webhooks": "webhooks tokens revoke-token",
}
_SECTION_OF = {name: section for section, names in _EXPLAINS.items() for name in names.split()}


@dataclass(frozen=True)
class Page:
    title: str
    language: str
    body: SafeString
    anchors: tuple[str, ...]  # of its headings, in order


@cache
def files() -> dict[str, Path]:
    """The pages and pictures by their addresses. Nothing else is ever served."""
    found = (each for pattern in ("*.md", "*.png") for each in settings.MANUAL_DIR.rglob(pattern))
    return {each.relative_to(settings.MANUAL_DIR).as_posix(): each for each in found}


@cache
def page(name: str) -> Page:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(files()[name].read_text(encoding="utf-8"))
    anchors, seen = [], Counter[str]()
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            slug = re.sub(r"[^\w\- ]", "", _text(tokens[place + 1]).lower()).replace(" ", "-")
            anchors.append(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
            token.attrSet("id", anchors[-1])
        for child in token.children or ():
            if child.type == "link_open" and _leaves_the_manual(name, str(child.attrs["href"])):
                del child.attrs["href"]
    body = markdown.renderer.render(tokens[3:], markdown.options, {})  # after the title's three
    language = "es" if name.endswith(".es.md") else "en"
    return Page(_text(tokens[1]), language, mark_safe(body), tuple(anchors))


def _text(heading: Token) -> str:
    return "".join(each.content for each in heading.children or ())


def _leaves_the_manual(name: str, link: str) -> bool:
    """Whether it is to a file of the source code, which an installation does not serve."""
    target = urlsplit(link)
    is_relative = bool(target.path) and not target.scheme
    return is_relative and normpath(join(dirname(name), target.path)) not in files()


def in_readers_language(name: str) -> str:
    spanish = name.removesuffix(".md") + ".es.md"
    return spanish if get_language() == "es" and spanish in files() else name


def help_for(route: ResolverMatch | None) -> str | None:
    """The address of the section on this screen, in the reader's language."""
    if route is None:
        return None
    module = route.func.__module__.rpartition(".")[2]
    section = _SECTION_OF.get(route.url_name or "") or _SECTION_OF.get(module)
    if section is None:
        return None
    name = in_readers_language(SCREENS)
    anchor = page(name).anchors[page(SCREENS).anchors.index(section)]
    return f"{reverse('help', args=[name])}#{anchor}"
