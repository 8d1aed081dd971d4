"""The packs that come with Riskportal, and reading any pack with its flaws in words."""

import json
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from django.utils.translation import gettext_lazy as _

from engines.provisioning import Flaw, Pack, PackError, read_pack
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import shown

MOST_BYTES = 500_000
FLAWS = {
    "later_format": _("This release reads packs of format 1, and this one says “%(detail)s”."),
    "not_an_object": _("This must be an object, between braces."),
    "not_a_list": _("This must be a list with at least one item, between square brackets."),
    "not_a_text": _("This must be a text on one line."),
    "not_a_flag": _("This must be true or false, and it is “%(detail)s”."),
    "not_a_number": _("This must be a number or a percentage, and it is “%(detail)s”."),
    "not_whole": _("This must be a whole number, and it is “%(detail)s”."),
    "not_a_date": _("This must be a date written YYYY-MM-DD, and it is “%(detail)s”."),
    "not_a_currency": _("This must be a currency's three capital letters, and it is “%(detail)s”."),
    "not_one_of": _("This must be one of: %(detail)s."),
    "needs_one_of": _("Give exactly one of: %(detail)s."),
    "missing_key": _("This is missing."),
    "unknown_key": _("There is no such key. Choose among: %(detail)s."),
    "repeated_key": _("“%(detail)s” is written twice in one object. Remove one."),
    "bad_name": _("“%(detail)s” cannot be a name. Use small letters, digits and underscores."),
    "name_taken": _("The name “%(detail)s” is already in use. Choose another."),
    "unknown_name": _("Nothing before this is called “%(detail)s”."),
    "unknown_code": _("“%(detail)s” is not a code of the list that is expected here."),
    "rate_out_of_range": _(
        "The rate %(detail)s is not between 0 and 1. Write a percentage with its sign, in quotes."
    ),
    "bad_band": _(
        "“%(detail)s” is not a band. Write one as [0, 8] or (8, inf): a square bracket includes "
        "its end."
    ),
    "overlap": _("This row and %(detail)s are for the same loans. Change one."),
    "gap": _("The bands leave a gap at: %(detail)s."),
    "no_row": _("There is no row for: %(detail)s. Add one, or mark the table as partial."),
    "wrong_width": _("This row must have %(detail)s cells."),
    "dates_out_of_order": _("List the dates from the earliest, each once."),
    "bad_formula": _("This formula cannot be read: %(detail)s"),
    "not_allowed": _("A formula cannot contain this: %(detail)s"),
    "wrong_type": _("This is not of the kind that is expected here: %(detail)s"),
    "wrong_arguments": _("This has too many or too few arguments: %(detail)s"),
    "last_case": _("Every case needs a condition but the last, which takes the other loans."),
    "bad_months": _("This must be a whole number of months from 1 to %(detail)s."),
    "not_a_total": _("A figure is of the whole book. Put each loan's values inside total()."),
    "needs_result": _("Every pack must have “%(detail)s” here, of the right kind and never blank."),
    "too_large": _("This is too large or too deeply nested. Divide it."),
}


def _in_words(flaw: Flaw) -> Problem:
    detail = "".join(each if each.isprintable() else "?" for each in flaw.detail)
    said = problem(flaw.code, FLAWS[flaw.code], detail=detail)
    text = _("In the pack, at %(place)s: %(said)s") if flaw.place else "%(said)s"
    place = ".".join(map(shown, flaw.place.split(".")))
    return problem("invalid_pack", text, field="pack", place=place, said=said)


def pack_of(document: Any) -> Pack:
    """Read a pack's parsed JSON, or refuse it with its flaws."""
    try:
        text = json.dumps(document, allow_nan=False)
    except (ValueError, RecursionError):
        raise Refusal(_in_words(Flaw("not_an_object", ""))) from None
    if len(text) > MOST_BYTES:
        raise Refusal(_in_words(Flaw("too_large", "")))
    try:
        return _read(text)
    except PackError as error:
        raise Refusal(*map(_in_words, error.flaws)) from None


@lru_cache(maxsize=32)
def _read(text: str) -> Pack:
    return read_pack(json.loads(text))


def document_of(data: bytes | str) -> Any:
    """Parse a pack's file. Of a key written twice, plain JSON would keep the last in silence."""

    def once_each(pairs: list[tuple[str, Any]]) -> Row:
        found: Row = {}
        for key, value in pairs:
            if key in found:
                raise Refusal(_in_words(Flaw("repeated_key", "", key[:60])))
            found[key] = value
        return found

    if len(data) > 4 * MOST_BYTES:
        raise Refusal(_in_words(Flaw("too_large", "")))
    try:
        return json.loads(data, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        text = _("The pack is not valid JSON. Look at line %(line)s, near character %(column)s.")
        about: Row = {"line": error.lineno, "column": error.colno}
        raise Refusal(problem("invalid_pack", text, field="pack", **about)) from None
    except (ValueError, RecursionError):
        text = _("The pack is not valid JSON. Save it as text, in UTF-8.")
        raise Refusal(problem("invalid_pack", text, field="pack")) from None


@cache
def shipped() -> Mapping[str, Row]:
    """The JSON of each pack that comes with Riskportal, by the name of its file."""
    found = sorted(files(__package__).joinpath("shipped").iterdir(), key=lambda each: each.name)
    return {
        each.name.removesuffix(".json"): document_of(each.read_bytes())
        for each in found
        if each.name.endswith(".json")
    }
