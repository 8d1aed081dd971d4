"""What the board's report says of the provisions that a rule requires."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.blocks import Block, Chapter, with_total, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.provisions.packs import layout
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.common import formats

MOST_CATEGORIES = 6


def findings(results: Results) -> Iterator[Finding]:
    summary, is_national = results.now.summary, bool(results.now.basis)
    required, booked = summary["required"], summary["booked"]
    rule = _("the national rule") if is_national else _("the provision table")
    say = partial(finding, topic="provisions", rule=rule, required=results.money(required))
    if booked is None:
        text = _("By %(rule)s, provisions must be %(required)s. Those booked were not given.")
        yield say("provisions_required", text, tone=Tone.NEUTRAL, gravity=Gravity.MINOR)
    elif round(short := required - booked) > 0:
        yield say(
            "provisions_short",
            _("Provisions fall short: %(booked)s are booked, and %(rule)s requires %(required)s."),
            ending=_("%(short)s are missing."),
            stake_is=_("Provisions missing"),
            gravity=Gravity.CRITICAL if is_national else Gravity.SERIOUS,
            at_stake=short,
            breach=_("Provisions required") if is_national else None,
            short=results.money(short),
            booked=results.money(booked),
        )
    elif required:
        yield say(
            "provisions_covered",
            _("Provisions booked cover %(cover)s of the %(required)s that %(rule)s requires."),
            tone=Tone.GOOD,
            gravity=Gravity.MINOR,
            cover=share(booked / required, 0),
        )


def _rule(results: Results) -> str:
    result = results.now
    chosen = RULES if result.basis else PROVISION_TABLE
    return f"{chosen.label}: {chosen.show(result.parameters[chosen.name])}."


def _abbreviations(results: Results) -> Iterator[str]:
    """Spell out a category that goes by its initials, from the other names that its pack knows."""
    if (pack := layout.pack_behind(results.now)) is None:
        return
    shown = {row["category"] for row in results.now.tables["categories"] if row["exposure"]}
    categories = pack.lists[pack.values["category"].kind]
    for code in (each for each in categories.codes if each in shown and len(each) > 1):
        names = categories.also.get(code, ())
        spelt = (n for n in names if "".join(word[0] for word in n.upper().split()) == code)
        yield from (f"{code}: {name.lower()}." for name in spelt)


def blocks(results: Results) -> Iterator[Block]:
    summary = results.now.summary
    meaning = gettext("What the institution's provision table asks for.")
    if results.now.basis:
        meaning = gettext(
            "What the national rule demands. Those booked must cover this figure, whatever the "
            "other estimates say."
        )
    terms = [(gettext("Provisions required"), meaning)]
    yield Block(chapter=Chapter.FIGURES, place=12, title="", terms=terms)
    rows = [row for row in layout.categories(results.now)[1] if row["exposure"] or row["required"]]
    columns = (
        Figure("category", _("Category"), formats.text),
        Figure("exposure", _("Balance")),
        Figure("required", _("Required")),
        *[Figure("booked", _("Booked"))] * (summary["booked"] is not None),
    )
    table = worst_first(
        columns,
        rows,
        badness=lambda row: row["required"] / row["exposure"] if row["exposure"] else 0,
        most=MOST_CATEGORIES,
        summed=("exposure", "required", "booked"),
    )
    is_stated = any(each.code == "booked_differs" for each in results.now.warnings)
    notes = [*_abbreviations(results), _rule(results)]
    notes += [gettext("The total booked is the ledger's, and each row the file's.")] * is_stated
    yield Block(
        chapter=Chapter.OUTLOOK,
        place=10,
        title=gettext("Provisions by category"),
        table=with_total(table, summary),
        note=" ".join(notes),
        is_half=True,
    )
