"""Parses XML with no document type, whose entities could expand a few bytes without end."""

from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake import limits

_CELLS_PER_NODE = 4  # what an element or an attribute weighs in memory


def _refuse_doctype(*_declaration: object) -> NoReturn:
    text = _("The file declares an XML document type, and none is allowed. Save it as CSV or XLSX.")
    raise Refusal(problem("unreadable_file", text))


def stream_parser(encoding: str | None = None) -> expat.XMLParserType:
    parser = expat.ParserCreate(encoding)
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def parse_tree(data: bytes, allowance: limits.Allowance) -> ElementTree.Element:
    allowance.check_count(_CELLS_PER_NODE * (data.count(b"<") + data.count(b"=")))
    # ElementTree goes on expanding entities after a handler has raised, so expat looks first.
    stream_parser().Parse(data, True)
    return ElementTree.fromstring(data)
