"""The flags that say how to read a file."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake import MAX_BYTES, ReadOptions, TableKind
from riskportal.portfolios.mapping import checked

BY_FIELD = ("map", "unit", "constant")
# These describe one file, so they are for the first input alone.
OF_MAIN_FILE = ("sheet", "header", "exclude", "keep", "ledger_rows", "ledger_balance")


def add_reading_options(parser: CommandParser) -> None:
    for flag, form, text in [
        ("--map", "FIELD=COLUMN", gettext("the column that holds a field")),
        ("--unit", "FIELD=fraction|percent|bp", gettext("the unit of a rate")),
        ("--constant", "FIELD=VALUE", gettext("one value for a field that has no column")),
        ("--value", "FIELD:TEXT=VALUE", gettext("what a cell's text means; * is any other text")),
        ("--exclude", "COLUMN=TEXT", gettext("leave out the rows with this text")),
        ("--keep", "COLUMN", gettext("a further column, for the workings")),
        ("--ledger-balance", "[CURRENCY=]AMOUNT", gettext("the ledger's total, as 1234.50")),
    ]:
        parser.add_argument(flag, metavar=form, action="append", default=[], help=text)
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


def options_by_input(stated: ReadOptions, kinds: Mapping[str, TableKind]) -> dict[str, ReadOptions]:
    """`quotes.tenor` is for that input. A bare field is for the first input that has it."""

    def owner(name: str) -> str:
        if (prefix := name.partition(".")[0]) in kinds:
            return prefix
        fields = {"spread_bp" if name == "spread" else name}
        having = (each for each, kind in kinds.items() if fields & {f.name for f in kind.fields})
        return next(having, main)

    main, by_input = next(iter(kinds)), {}
    for name in kinds:
        own: dict[str, Any] = {
            flag: {
                field.removeprefix(f"{name}."): value
                for field, value in getattr(stated, flag).items()
                if owner(field) == name
            }
            for flag in (*BY_FIELD, "values")
        }
        if name != main:
            own |= {option: getattr(ReadOptions(), option) for option in OF_MAIN_FILE}
        by_input[name] = replace(stated, **own)
    return by_input


def as_last_month(main: ReadOptions, own: ReadOptions) -> ReadOptions:
    """An earlier file of the same book is read alike, but has its own ledger and its own date."""
    shared = {flag: dict(getattr(main, flag)) for flag in (*BY_FIELD, "values")}
    shared["constant"].pop("date", None)
    merged: dict[str, Any] = {flag: each | getattr(own, flag) for flag, each in shared.items()}
    return replace(main, **merged, ledger_rows=None, ledger_balance={})


def printable(text: object) -> str:
    """A name in another encoding than the system's reaches Python with bytes that no file takes."""
    return str(text).encode(errors="replace").decode()


def pairs(options: dict[str, Any], flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in options[flag]:
        name, equals, value = item.partition("=")
        if not equals or name in found:
            text = _("--%(flag)s takes NAME=VALUE, once for each name. It was “%(item)s”.")
            raise Refusal(problem("invalid_option", text, field=flag, flag=flag, item=item))
        found[name] = value
    return found


def file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise unusable_path(path, error) from error


def unusable_path(path: Path, error: OSError) -> Refusal:
    text = _("“%(path)s” cannot be used: %(reason)s. Check the path and its permissions.")
    return Refusal(problem("unusable_path", text, path=printable(path), reason=error.strerror))


@contextmanager
def about_file(name: str, path: Path) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        text = _("That is about the file %(path)s. Its options start with “%(name)s.”.")
        where = problem("in_input", text, field=name, name=name, path=printable(path))
        raise Refusal(*refusal.problems, where) from None
