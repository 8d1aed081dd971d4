"""A tutorial as data: its steps, each with its commands, figures, labels and pictures."""

import re
from dataclasses import dataclass, field

from markdown_it import MarkdownIt

from tests.data import ROOT

TUTORIALS = "tutorial", "bond-tutorial"  # the second goes on from the first
REFERENCE = re.compile(r"^\w+ ([0-9a-f]{8})$", re.MULTILINE)  # such as “Report 27bf48a0”
# A number with a mark, a percentage, or a whole number of three digits or more.
FIGURE = re.compile(r"(?<![\w.,-])\d+(?:(?:[.,]\d+)+%?|%|(?<=\d{3})(?![\w-]))")
YEAR = re.compile(r"20\d\d")


@dataclass
class Step:
    title: str
    commands: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)  # of its tables, less their headings
    figures: list[str] = field(default_factory=list)  # of its sentences
    labels: list[str] = field(default_factory=list)  # in bold, as the portal has them
    pictures: list[str] = field(default_factory=list)


def figures_in(text):
    return [each for each in FIGURE.findall(text) if not YEAR.fullmatch(each)]


def with_reference(command, printed):
    """The command as it is typed, with the last reference printed in place of REF."""
    return re.sub(r"\bREF\b", lambda _: REFERENCE.findall(printed)[-1], command)


def steps_of(name, language):
    """Only blocks marked `sh` are commands. Those marked `console` start or stop the demo."""
    page = ROOT / "docs" / "analyst" / f"{name}{'.es' * (language == 'es')}.md"
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text())
    steps = []
    for before, block in zip([blocks[0], *blocks], blocks, strict=False):
        if block.type == "inline" and before.type == "heading_open":
            steps.append(Step(block.content))
        elif block.type == "fence" and block.info == "sh":
            steps[-1].commands += block.content.replace("\\\n", "").splitlines()
        elif block.type == "tr_open" and before.type != "thead_open":
            steps[-1].rows.append([])
        elif before.type == "td_open":
            steps[-1].rows[-1].append(block.content)
        elif before.type == "paragraph_open":
            _read_sentences(block.children, steps[-1])
    return steps


def _read_sentences(tokens, step):
    for before, token in zip([tokens[0], *tokens], tokens, strict=False):
        if token.type == "image":
            step.pictures.append(token.attrGet("src").rpartition("/")[2])
        elif token.type == "text" and before.type == "strong_open":
            step.labels.append(token.content)
        elif token.type == "text":
            step.figures += figures_in(token.content)
