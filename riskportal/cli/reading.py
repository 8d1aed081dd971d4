"""The flags that say how to read a file."""

import json
import re
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake import ReadOptions, TableKind
from riskportal.portfolios.mapping import ROW_RULES, checked
from riskportal.runs.inputs.files import BY_FIELD
from riskportal.runs.inputs.paths import file_bytes, printable


def add_reading_options(parser: CommandParser) -> None:
    for flag, form, text in [
        ("--map", "FIELD=COLUMN", gettext("the column that holds a field")),
        ("--unit", "FIELD=fraction|percent|bp", gettext("the unit of a rate")),
        ("--constant", "FIELD=VALUE", gettext("one value for a field that has no column")),
        ("--value", "FIELD:TEXT=VALUE", gettext("what a cell's text means; * is any other text")),
        (
            "--exclude",
            "COLUMN=TEXT",
            gettext("leave out the rows with this text; * for a wide file's column"),
        ),
        ("--keep", "COLUMN", gettext("a further column, for the workings")),
        ("--ledger-balance", "[CURRENCY=]AMOUNT", gettext("the ledger's total, as 1234.50")),
    ]:
        parser.add_argument(flag, metavar=form, action="append", default=[], help=text)
    for flag, form, text in [
        ("--current-if", "blank,negative", gettext("the days past due that mean up to date")),
        ("--exclude-blank", "FIELD,...", gettext("leave out the loans that lack these values")),
    ]:
        parser.add_argument(flag, metavar=form, action="append", help=text)
    parser.add_argument("--decimal", choices=[".", ","], metavar=".|,")
    parser.add_argument("--date-order", choices=["dmy", "mdy"])
    parser.add_argument("--sheet")
    parser.add_argument(
        "--header", type=int, metavar="ROW", help=gettext("the row of the headers; 0 for none")
    )
    parser.add_argument("--ledger-rows", type=int, metavar="N")
    parser.add_argument(
        "--skip-bad-rows", action="store_true", help=gettext("leave bad rows out, and list them")
    )


def reading_options(options: dict[str, Any]) -> ReadOptions:
    stated: dict[str, Any] = {flag: pairs(options, flag) for flag in BY_FIELD}
    stated |= {name: options[name] for name in ("decimal", "date_order", "sheet", "skip_bad_rows")}
    stated |= {name: options[name] for name in ("header", "keep", "ledger_rows")}
    stated |= {name: ",".join(options[name]).split(",") for name in ROW_RULES if options[name]}
    stated |= {"values": {}, "exclude": {}, "ledger_balance": {}}
    for name, text, value in _parts(options, "value", r"([^:=]+):(.*)=(.*)", "FIELD:TEXT=VALUE"):
        stated["values"].setdefault(name, {})[text] = value
    for column, text in _parts(options, "exclude", r"(.+?)=(.*)", "COLUMN=TEXT"):
        stated["exclude"].setdefault(column, []).append(text)
    # Three decimals are refused, since 1.250 may mean thousands.
    amount = r"(?:([A-Za-z]{3})=)?(\d{1,18}(?:\.\d\d?)?)"
    for code, total in _parts(options, "ledger-balance", amount, "[CURRENCY=]1234.50"):
        stated["ledger_balance"][code.upper()] = float(total)
    return ReadOptions.from_json(stated)


def _parts(options: dict[str, Any], flag: str, pattern: str, form: str) -> list[tuple[str, ...]]:
    parts = []
    for item in options[flag.replace("-", "_")]:
        if not (found := re.fullmatch(pattern, item, re.DOTALL)):
            text = _("--%(flag)s takes %(form)s. It was “%(item)s”.")
            named: dict[str, Any] = {"flag": flag, "form": form, "item": printable(item)}
            raise Refusal(problem("invalid_option", text, field=flag, **named))
        parts.append(found.groups(""))
    return parts


def saved_mapping(path: Path | None, kind: TableKind) -> dict[str, Any]:
    """A portfolio's `mapping`, or the whole portfolio as the API gives it."""
    if path is None:
        return {}
    try:
        saved = json.loads(file_bytes(path))
    except (ValueError, RecursionError):
        text = _("“%(path)s” is not JSON. Save the portfolio's mapping from the API.")
        raise Refusal(
            problem("invalid_option", text, field="mapping", path=printable(path))
        ) from None
    return checked(saved.get("mapping", saved) if isinstance(saved, dict) else saved, kind)


def pairs(options: dict[str, Any], flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in options[flag]:
        name, equals, value = item.partition("=")
        if not equals or name in found:
            text = _("--%(flag)s takes NAME=VALUE, once for each name. It was “%(item)s”.")
            raise Refusal(problem("invalid_option", text, field=flag, flag=flag, item=item))
        found[name] = value
    return found
