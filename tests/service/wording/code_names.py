"""Finds what only a program should read in the text of a page, a PDF or a mail in Spanish."""

import re
from functools import cache
from html.parser import HTMLParser

from riskportal import intake
from riskportal.accounts.models import Action
from riskportal.alerts.kinds import KINDS as RULES
from riskportal.analyses import ANALYSES, KINDS
from riskportal.month_end import plan

SHAPES = re.compile(
    r"""
      \b\w*[a-z]_[a-z]\w*             # snake_case
    | (?<![\w-])--[a-z][\w-]*         # a flag
    | \b[a-z]{2,}=\S+                 # name=value
    | \bkept:\S*
    | \b[A-Z]\w*(?:Error|Exception|Refused)\b  # an exception's class
    | \b(?:None|True|False|nan|NaN|null)\b
    | \b[0-9a-f]{20,}\b | \b[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f-]+  # a hash or an id
    | %\(\w+\)s | \{\{ | \{% | \{'    # a placeholder, or a dictionary
    """,
    re.VERBOSE,
)
# Names in the code that a Spanish reader uses as words.
ALSO_SPANISH = {
    *(
        "base",
        "es",
        "en",
        "actuarial",
        "backtest",
        "beta",
        "binomial",
        "bootstrap",
        "simple",
        "capital",
        "decimal",
        "id",
    ),
    *("individual", "lognormal", "nominal", "normal", "ordinal", "original", "rating", "sector"),
    *("spread", "total", "triangular", "no", "local", "global", "general", "gamma", "t", "factor"),
    *("mutual", "upfront"),
}
DECIMAL_COMMA = re.compile(r"(?<![\d,])0,\d+|(?<![\d.])\d+,\d\d?(?!\d)")
ADDRESSES = re.compile(r"https?://\S+|\S+@\S+\.\w+")
SHOWN_ATTRIBUTES = ("title", "alt", "placeholder", "aria-label")
VOID = ("br", "col", "hr", "img", "input", "link", "meta", "use")


@cache
def declared_names():
    """Every key, code and choice that analyses, rules, files and the audit log declare."""
    owners = [*ANALYSES.values(), *RULES.values()]
    parameters = [*plan.PARAMETERS, *(each for one in owners for each in one.parameters)]
    parameters += [each for kind in KINDS.values() for each in kind.settings]
    tables = [each for each in vars(intake).values() if isinstance(each, intake.TableKind)]
    tables += [kind.table for kind in KINDS.values()]
    names = {each.name for each in (*owners, *parameters, *tables)}
    names |= {code for each in parameters for code in getattr(each, "choices", ())}
    names |= {each.name for table in tables for each in table.fields}
    names |= {each.key for one in ANALYSES.values() for each in one.figures}
    names |= {*intake.ASSET_CLASSES, *intake.SENIORITIES, *Action.values}
    return {name for name in names if re.fullmatch(r"[a-z][\w.-]+", name)} - ALSO_SPANISH


class _Text(HTMLParser):
    """What a person reads, without the record for reproducing a run."""

    def __init__(self):
        super().__init__()
        self.found, self._hidden = [], []

    def handle_starttag(self, tag, attrs):
        is_hidden = tag in ("script", "style") or "data-record" in dict(attrs)
        if tag not in VOID and (self._hidden or is_hidden):
            self._hidden.append(tag)
        if not (self._hidden or is_hidden):
            self.found += [text for name, text in attrs if name in SHOWN_ATTRIBUTES and text]

    def handle_endtag(self, tag):
        if self._hidden and self._hidden[-1] == tag:
            self._hidden.pop()

    def handle_data(self, data):
        if not self._hidden:
            self.found.append(data)


def text_of(html):
    parser = _Text()
    parser.feed(html)
    assert not parser._hidden, "A record that is never closed would hide the rest of the page."
    return " ".join(" ".join(parser.found).split())


def code_names_in(text, number_format=""):
    """Each one, with the words around it."""
    text = ADDRESSES.sub(" ", text)
    words = (each for each in re.finditer(r"\w(?:[\w.-]*\w)?", text) if each[0] in declared_names())
    commas = DECIMAL_COMMA.finditer(text) if number_format == "1,234.56" else ()
    return {
        each[0]: text[max(0, each.start() - 40) : each.end() + 40]
        for each in (*SHAPES.finditer(text), *words, *commas)
    }
