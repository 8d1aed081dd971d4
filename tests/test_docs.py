"""The links of the README and the manual."""

import re
from collections import Counter
from functools import cache
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

from tests.data import ROOT

INDEX = ROOT / "docs" / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))


@cache
def blocks(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def anchors(page):
    """The anchors that GitHub gives a page's headings. It numbers a repeated one from 1."""
    seen = Counter()
    for opening, content in zip(blocks(page), blocks(page)[1:], strict=False):
        if opening.type == "heading_open":
            words = "".join(each.content for each in content.children)
            anchor = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def links(page):
    """The file and the anchor of each relative link and picture."""
    for block in blocks(page):
        for token in block.children or ():
            address = token.attrGet("href") or token.attrGet("src")
            if address and not (parts := urlsplit(address)).scheme:
                target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
                yield target, unquote(parts.fragment)


def test_every_link_anchor_and_picture_exists():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page in [ROOT / "README.md", *MANUAL]
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_can_be_reached_from_the_index():
    reached = [INDEX]
    for page in reached:
        reached += {target for target, _ in links(page) if target in MANUAL} - set(reached)
    assert sorted(reached) == MANUAL
