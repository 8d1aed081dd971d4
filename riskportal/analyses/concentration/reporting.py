"""What `concentration` gives the board's report. It ranks borrowers, and names none."""

from collections.abc import Iterator

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import BALANCE
from riskportal.analyses.concentration.dimensions import CLIENT, CURRENCY, DIMENSIONS, Dimension
from riskportal.analyses.concentration.layout import FUNDS_SHARE, SHARE
from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import Finding, Gravity, Results, finding, share
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, ShownTable

# Basel's large exposures standard calls large an exposure of 10% of Tier 1 or more.
LARGE = 0.10


def findings(results: Results) -> Iterator[Finding]:
    summary = results.now.summary
    tier1 = sum(results.now.parameters[key] or 0 for key in ("cet1", "additional_tier1"))
    if tier1 and summary["largest_exposure"] >= LARGE * tier1:
        yield finding(
            "large_exposure",
            _("The largest client owes %(amount)s, or %(share)s of own funds."),
            gravity=Gravity.MINOR,
            at_stake=summary["largest_exposure"],
            topic="concentration",
            amount=results.money(summary["largest_exposure"]),
            share=share(summary["largest_funds_share"]),
        )


def blocks(results: Results) -> Iterator[Block]:
    result = results.now
    rows = list(_rows(result))
    columns = [Figure("label", _("Concentration"), formats.text), BALANCE, SHARE]
    columns += [FUNDS_SHARE] * bool(result.summary["own_funds"])
    lines = [Line([row[each.key] for each in columns]) for row in rows]
    notes = []
    if (most := max((row["funds_share"] or 0 for row in rows), default=0)) > 1:
        text = gettext(
            "%(share)s of own funds means that the group owes %(times)s times the institution's "
            "capital. It is what is owed, and no forecast of a loss."
        )
        notes.append(text % {"share": formats.percent(most), "times": formats.number(most, 1)})
    if result.summary["own_funds"]:
        notes.append(gettext("Own funds are as recorded, before the capital ratio's adjustments."))
    if any(each.code == "no_clients" for each in result.warnings):
        notes.append(gettext("The file names no clients, so each loan counts as one."))
    yield Block(
        chapter=Chapter.LIMITS,
        place=20,
        title=gettext("Concentration"),
        table=ShownTable("", columns, lines),
        note=" ".join(notes),
    )


def _rows(result: Result) -> Iterator[Row]:
    overview = {row["dimension"]: row for row in result.tables["dimensions"]}
    same = ("names", "largest_exposure", "ten_exposure")
    # In a bond book the clients are the issuers.
    repeats = all(overview.get("issuer", {}).get(k) == overview["client"][k] for k in same)
    for name, row in overview.items():
        dimension = DIMENSIONS[name]
        listed = result.tables[f"by_{name}"]
        if dimension is CURRENCY:
            listed = [each for each in listed if each["name"] != result.currency]
        if not listed or (dimension is CLIENT and repeats):
            continue
        yield {**listed[0], "label": _largest(dimension, listed[0])}
        if name == ("issuer" if repeats else "client") and row["names"] > 10:
            ten = {key: row[f"ten_{key}"] for key in ("exposure", "share", "funds_share")}
            yield {**ten, "label": dimension.the_largest(10)}


def _largest(dimension: Dimension, row: Row) -> str:
    is_named = not dimension.names_borrowers or row.get("is_listed")
    return f"{dimension.largest}: {row['name']}" if is_named else str(dimension.largest)
