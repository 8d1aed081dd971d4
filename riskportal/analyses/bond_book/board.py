"""What the board reads of a bond book: what moved and why, ratings, maturities and issuers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from engines.basel.ratings import LAST_INVESTMENT_NOTCH, global_notch
from riskportal.analyses.bond_book import layout
from riskportal.analyses.bond_book.changes import causes_of, issuer_key, rating_changes
from riskportal.analyses.book.breakdown import EXPECTED_LOSS
from riskportal.analyses.core.blocks import Block, Bridge, Chapter, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, ShownTable
from riskportal.common.wording import listed, shown

VALUED, AT_RISK = "bonds", "issuer-risk"  # the analyses whose figures it explains
ACCRUED = "accrued_interest"
MOST_ROWS = 6
# What prices must do in a month to be news: to expected loss, and to market value.
NOTABLE_LOSS, SERIOUS_LOSS, NOTABLE_VALUE, SERIOUS_VALUE = 0.1, 0.25, 0.005, 0.02
CAUSES = {
    "purchases": _("Purchases"),
    "sales": pgettext_lazy("of bonds", "Sales"),
    "maturities": _("Maturities"),
    "left": _("Sold or matured"),
    "prices": _("Prices"),
    "exchange_rate": _("Exchange rate"),
    "unvalued": _("Not valued"),
    ACCRUED: _("Accrued interest"),
}


@dataclass(frozen=True)
class Movement:
    opening: float
    closing: float
    causes: Mapping[str, float]

    @property
    def of_prices(self) -> float:
        """What prices did, as a share of the opening figure."""
        return self.causes["prices"] / self.opening if self.opening else 0.0


def _by_holding(result: Result, key: str) -> dict[str, float | None]:
    return {row["id"]: row[key] for row in result.tables["by_holding"]}


def movements(results: Results) -> dict[str, Movement]:
    """Why each figure moved since last month, for those that both months have."""
    now, before = results.now, results.last_month
    if before is None or before.currency != now.currency:
        return {}
    pairs = {
        "face_value": (before, now),
        "market_value": (results.others_last_month.get(VALUED), results.others.get(VALUED)),
        "expected_loss": (results.others_last_month.get(AT_RISK), results.others.get(AT_RISK)),
    }
    found = {}
    for key, (old, new) in pairs.items():
        if old and new:
            # A coupon that is paid lowers accrued interest, and is no fall in prices.
            split = "clean_value" if key == "market_value" else key
            causes = causes_of(before, now, _by_holding(old, split), _by_holding(new, split))
            if split != key:
                causes[ACCRUED] = new.summary[ACCRUED] - old.summary[ACCRUED]
            found[key] = Movement(old.summary[key], new.summary[key], causes)
    return found


def details(results: Results) -> Row:
    changes = rating_changes(results.last_month, results.now) if results.last_month else []
    moved = {key: asdict(each) for key, each in movements(results).items()}
    return {"movements": moved, "rating_changes": changes}


def findings(results: Results) -> Iterator[Finding]:
    moved = movements(results)
    yield from _on_what_is_missing(results)
    yield from _on_ratings(results)
    if loss := moved.get("expected_loss"):
        yield _on_expected_loss(results, loss)
    if value := moved.get("market_value"):
        yield _on_value(results, value)
    yield from _on_maturities(results)
    yield from _on_the_largest(results)


def _on_what_is_missing(results: Results) -> Iterator[Finding]:
    texts = {
        AT_RISK: _(
            "The expected loss of the bonds (%(face)s) is unknown: some issuer lacks a "
            "probability of default or a recovery rate."
        ),
        VALUED: _(
            "The bonds (%(face)s) have no market value, duration or shocks: the file lacks "
            "prices or terms."
        ),
    }
    face = results.now.summary["face_value"]
    for model, text in texts.items():
        if model not in results.others:
            gravity = Gravity.SERIOUS if model == AT_RISK else Gravity.NOTABLE
            code = "bonds_not_valued" if model == VALUED else "bonds_without_loss"
            yield finding(code, text, gravity=gravity, topic="bond_gaps", face=results.money(face))


def _on_ratings(results: Results) -> Iterator[Finding]:
    changes = rating_changes(results.last_month, results.now) if results.last_month else []
    for row in (each for each in changes if (each["notches"] or 0) < 0):
        text = _("%(issuer)s was downgraded from %(before)s to %(after)s. We hold %(face)s.")
        before, after = (global_notch(row[key]) or 0 for key in ("before", "rating"))
        if has_fallen := before <= LAST_INVESTMENT_NOTCH < after:
            text = _(
                "%(issuer)s lost its investment grade, from %(before)s to %(after)s. "
                "We hold %(face)s."
            )
        yield finding(
            "downgrade",
            text,
            gravity=Gravity.SERIOUS if has_fallen or row["notches"] < -1 else Gravity.NOTABLE,
            at_stake=row["face_value"],
            topic="ratings",
            issuer=shown(row["issuer"] or formats.UNKNOWN),
            before=shown(row["before"]),
            after=shown(row["rating"]),
            face=results.money(row["face_value"]),
        )


def _judged(harm: float, notable: float, serious: float) -> dict[str, Any]:
    if harm < notable:
        return {"tone": Tone.GOOD if harm <= -notable else Tone.NEUTRAL, "gravity": Gravity.MINOR}
    return {"gravity": Gravity.SERIOUS if harm >= serious else Gravity.NOTABLE}


def _worst_issuer(results: Results) -> str:
    """The issuer whose change of PD and LGD costs most, on what is held now."""
    before = {issuer_key(r): r for r in results.others_last_month[AT_RISK].tables["by_issuer"]}
    costs = {
        row["issuer"]: row["expected_loss"]
        - row["exposure"] * old["expected_loss"] / old["exposure"]
        for row in results.others[AT_RISK].tables["by_issuer"]
        if (old := before.get(issuer_key(row))) and old["exposure"]
    }
    return shown(max(costs, key=costs.__getitem__, default=formats.UNKNOWN))


def _on_expected_loss(results: Results, loss: Movement) -> Finding:
    prices = loss.causes["prices"]
    text = _("The expected loss of the bonds went from %(before)s to %(after)s.")
    if loss.of_prices >= NOTABLE_LOSS:
        text = _(
            "The expected loss of the bonds went from %(before)s to %(after)s. Higher credit risk "
            "added %(prices)s, above all in %(issuer)s."
        )
    return finding(
        "bond_expected_loss",
        text,
        topic="bond_loss",
        **_judged(loss.of_prices, NOTABLE_LOSS, SERIOUS_LOSS),
        at_stake=abs(prices),
        before=results.money(loss.opening),
        after=results.money(loss.closing),
        prices=results.money(prices),
        issuer=_worst_issuer(results),
    )


def _on_value(results: Results, value: Movement) -> Finding:
    prices = value.causes["prices"]
    text = _(
        "Prices added %(amount)s (%(share)s) to the bonds in the month. They are worth %(value)s."
    )
    if prices < 0:
        text = _(
            "Prices took %(amount)s (%(share)s) off the bonds in the month. They are worth "
            "%(value)s."
        )
    return finding(
        "bond_value",
        text,
        topic="bond_value",
        **_judged(-value.of_prices, NOTABLE_VALUE, SERIOUS_VALUE),
        at_stake=abs(prices),
        amount=results.money(abs(prices)),
        share=share(abs(value.of_prices)),
        value=results.money(value.closing),
    )


def _on_maturities(results: Results) -> Iterator[Finding]:
    texts = {
        "matured": _(
            "Bonds of %(issuers)s for %(face)s have matured and are still on the books. "
            "Check that they were paid."
        ),
        "3m": _("Bonds of %(issuers)s for %(face)s mature within three months."),
    }
    for band, text in texts.items():
        rows = [
            r for r in results.now.tables["by_holding"] if r["band"] == band and r["face_value"]
        ]
        if face := sum(row["face_value"] for row in rows):
            names = dict.fromkeys(shown(row["issuer"] or row["id"]) for row in rows)
            is_overdue = band == "matured"
            yield finding(
                "bonds_matured" if is_overdue else "bonds_maturing",
                text,
                tone=Tone.BAD if is_overdue else Tone.NEUTRAL,
                gravity=Gravity.NOTABLE if is_overdue else Gravity.MINOR,
                at_stake=face,
                topic="maturities",
                issuers=listed(names, 3),
                face=results.money(face),
            )


def _on_the_largest(results: Results) -> Iterator[Finding]:
    if (risk := results.others.get(AT_RISK)) and (total := risk.summary["expected_loss"]):
        worst = risk.tables["by_issuer"][0]
        yield finding(
            "bond_issuer",
            _(
                "%(issuer)s has %(loss)s of the bonds' expected loss, with %(face)s of their "
                "face value."
            ),
            tone=Tone.NEUTRAL,
            gravity=Gravity.MINOR,
            at_stake=worst["expected_loss"],
            topic="concentration",
            issuer=shown(worst["issuer"]),
            loss=share(worst["expected_loss"] / total, 0),
            face=share(worst["exposure"] / risk.summary["exposure"], 0),
        )


def blocks(results: Results) -> Iterator[Block]:
    moved = movements(results)
    titles: dict[str, StrOrPromise] = {
        "market_value": _("Why the value of the bonds moved"),
        "expected_loss": _("Why their expected loss moved"),
    }
    if "market_value" not in moved:
        titles = {"face_value": _("Why the face value moved"), **titles}
    for place, (key, title) in enumerate(titles.items()):
        if key in moved:
            bridge = _bridge(results, key, moved[key])
            yield Block(
                chapter=Chapter.FIGURES,
                place=20 + place,
                title=str(title),
                bridge=bridge,
                is_half=True,
            )
    yield _issuers(results)
    yield _against_last_month(results, 31, "by_rating", layout.RATING, gettext("Ratings"))
    yield _against_last_month(results, 32, "by_maturity", layout.BAND, gettext("Maturities"))


def _bridge(results: Results, key: str, moved: Movement) -> Bridge:
    labels = CAUSES | ({"prices": _("Credit risk")} if key == "expected_loss" else {})
    steps = [
        (str(labels[name]), amount) for name, amount in moved.causes.items() if round(amount, 2)
    ]
    before = results.last_month.as_of if results.last_month else None
    ends = (
        (formats.short_date(before), moved.opening),
        (formats.short_date(results.now.as_of), moved.closing),
    )
    return Bridge(ends[0], steps, ends[1])


def issuer_rows(book: Result, risk: Result | None) -> list[Row]:
    """The issuers of a result of `bond-book`, with any known PD and expected loss.

    They are joined by holding, since `risk` may spell an issuer as its quotes do.
    """
    issuer_of = {row["id"]: row["issuer"] for row in book.tables["by_holding"]}
    priced: dict[str | None, list[Row]] = defaultdict(list)
    for row in risk.tables["by_holding"] if risk else ():
        priced[issuer_of[row["id"]]].append(row)
    return [row | _risk_of(priced[row["issuer"]]) for row in book.tables["by_issuer"]]


def _risk_of(holdings: list[Row]) -> Row:
    expected = sum(row["expected_loss"] for row in holdings)
    at_stake = sum(row["loss_given_default"] for row in holdings)
    return {
        "pd": expected / at_stake if at_stake else None,
        "expected_loss": expected if holdings else None,
    }


def _issuers(results: Results) -> Block:
    risk, earlier = results.others.get(AT_RISK), results.others_last_month.get(AT_RISK)
    rows = issuer_rows(results.now, risk)
    columns = [layout.ISSUER, layout.RATING, layout.FACE_VALUE, layout.SHARE]
    columns += [Figure("pd", _("PD"), formats.percent), EXPECTED_LOSS] if risk else []
    if risk and earlier and results.last_month:
        held = issuer_rows(results.last_month, earlier)
        before = {issuer_key(row): row["expected_loss"] for row in held}
        rows = [r | {"change": r["expected_loss"] - before.get(issuer_key(r), 0)} for r in rows]
        columns.append(Figure("change", _("Change in the month"), formats.signed))
    table = worst_first(
        columns,
        rows,
        badness=lambda row: (row["expected_loss"] or 0, row["face_value"]),
        most=MOST_ROWS,
        summed=("face_value", "share", "expected_loss", "change"),
    )
    changes = rating_changes(results.last_month, results.now) if results.last_month else None
    return Block(
        chapter=Chapter.WHERE,
        place=30,
        title=gettext("Issuers"),
        table=table,
        lead=_in_words(changes),
        note=_on_unquoted(risk) if risk else "",
    )


def _on_unquoted(risk: Result) -> str:
    """Say why a weak issuer with no quotes may look safer than a strong one that has them."""
    rows = risk.tables["by_issuer"]
    names = [formats.text(r["issuer"]) for r in rows if r["source"] in ("file", "rating")]
    if len(names) in (0, len(rows)):
        return ""
    if others := names[MOST_ROWS:]:
        names[MOST_ROWS:] = [gettext("%(count)s more") % {"count": len(others)}]
    return gettext(
        "With no quotes: %(issuers)s. Such a PD is a rating's or the file's, and is usually lower "
        "than the market would give."
    ) % {"issuers": ", ".join(names)}


def _in_words(changes: list[Row] | None) -> str:
    if not changes:
        return "" if changes is None else gettext("No rating changed in the month.")
    write, text = layout.RATING.format, gettext("%(issuer)s, from %(before)s to %(after)s")
    said = [
        text
        % {
            "issuer": formats.text(r["issuer"]),
            "before": write(r["before"]),
            "after": write(r["rating"]),
        }
        for r in changes[:MOST_ROWS]
    ]
    if others := changes[MOST_ROWS:]:
        said.append(gettext("%(count)s more") % {"count": len(others)})
    return gettext("Ratings that changed: %(changes)s.") % {"changes": "; ".join(said)}


def _against_last_month(results: Results, place: int, key: str, by: Figure, title: str) -> Block:
    """Face value by rating or maturity, with last month's beside it."""
    now = {row[by.key]: row for row in results.now.tables[key]}
    columns, before = [by, layout.FACE_VALUE, Figure("share", "%", formats.percent)], {}
    if results.last_month:
        before = {row[by.key]: row["face_value"] for row in results.last_month.tables[key]}
        columns.append(Figure("before", _("Last month")))
    order = layout.rating_order if by is layout.RATING else layout.band_order
    lines = []
    for name in sorted(now.keys() | before.keys(), key=order):
        row = now.get(name, {"face_value": 0.0, "share": 0.0})
        lines.append(
            Line([name, row["face_value"], row["share"], before.get(name, 0.0)][: len(columns)])
        )
    table = ShownTable("", columns, lines)
    return Block(chapter=Chapter.WHERE, place=place, title=title, table=table, is_half=True)
