"""What the board's report says of limits. Give it only measurements that name no borrower."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _, ngettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import Finding, Gravity, Tone, finding, money
from riskportal.common import formats
from riskportal.common.problems import problem
from riskportal.common.tables import Figure, Line, Plain, ShownTable
from riskportal.common.wording import joined, listed
from riskportal.limits.judging import BEYOND, Measured, Reading, Status, beside_level
from riskportal.limits.subjects import KEY_FIGURES

TOPIC = "limits"
MOST_ROWS = 12  # unless more limits than that are red


def findings(every: Sequence[Measured]) -> Iterator[Finding]:
    for each in every:
        if each.breaches:
            yield _breach(each)
    if unknown := [each for each in every if each.status == Status.UNKNOWN]:
        text = ngettext_lazy(
            "A limit could not be measured, so it may be broken: %(names)s.",
            "Some limits could not be measured, so they may be broken: %(names)s.",
            len(unknown),
        )
        names = listed((partial(_title, each) for each in unknown), 3)
        yield finding("limits_not_measured", text, topic=TOPIC, kind="unknown", names=names)
    if not all(e.levels.is_national for e in every) and all(
        e.status == Status.WITHIN for e in every
    ):
        text = _("Every limit is met.")
        yield finding("limits_met", text, tone=Tone.GOOD, gravity=Gravity.MINOR, topic=TOPIC)


def relaxed(former: Measured) -> Finding:
    """For a limit as it was before it was loosened or withdrawn, which this date would break."""
    text = _(
        "A limit was loosened or withdrawn, or it would be breached. %(title)s: %(value)s, "
        "against the earlier limit of %(red)s."
    )
    return finding(
        "limit_relaxed",
        text,
        gravity=Gravity.SERIOUS,
        at_stake=former.excess,
        stake_is=_("Beyond the earlier limit"),
        topic=TOPIC,
        kind="relaxed",
        **_in_words(former),
    )


def _in_words(measured: Measured) -> dict[str, Any]:
    """Its worst reading's title and value, and its levels, for a sentence."""
    worst, subject, levels = measured.worst, measured.subject, measured.levels

    def shown(value: float | None, write: formats.Format) -> Any:
        is_amount = subject.unit == "amount" and value is not None
        return money(value or 0, measured.currency) if is_amount else partial(write, value)

    return {
        "title": partial(_title_of, measured, worst),
        "value": shown(worst.value, subject.shown),
        **{name: shown(getattr(levels, name), subject.plain_level) for name in ("amber", "red")},
    }


def _title(measured: Measured) -> str:
    return measured.title


def _title_of(measured: Measured, reading: Reading) -> str:
    """A limit that was judged by a corrected figure goes by that figure's name."""
    if any(each.code == "corrected" for each in measured.notes):
        for _model, each in KEY_FIGURES.values():
            if each.corrects and each.corrects[0] == measured.subject.figure:
                return str(each.figure.label)
    return measured.title_of(reading)


def _breach(measured: Measured) -> Finding:
    worst, subject, levels = measured.worst, measured.subject, measured.levels
    is_red = measured.status == Status.RED
    text = _("Limit breached. %(title)s: %(value)s, against %(red)s allowed.")
    if not is_red:
        text = _(
            "Near its limit. %(title)s: %(value)s, with amber at %(amber)s and red at %(red)s."
        )
    elif levels.is_national:
        text = _("Under the national minimum. %(title)s: %(value)s, against %(red)s required.")
    elif not subject.is_ceiling:
        text = _("Limit breached. %(title)s: %(value)s, against %(red)s required.")
    about = _in_words(measured)
    said = [problem("limit", text, **about)]
    corrections = [each for each in measured.notes if each.code == "corrected"]
    if is_red and corrections and not subject.is_ceiling:
        text = _("That is under its limit of %(red)s.")
        if levels.is_national:
            text = _("That is under the national minimum of %(red)s.")
        said = [*corrections, problem("limit", text, **about)]
    ending = None
    if is_red and worst.excess is not None:
        ending = (
            _("The excess is %(sum)s.") if subject.is_ceiling else _("The shortfall is %(sum)s.")
        )
    beyond = money(worst.excess or 0, measured.currency)
    if ending is not None and measured.beyond > 1:  # more follows it
        said.append(problem("excess", ending, sum=beyond))
        ending = None
    if is_red and measured.excess is not None and measured.excess != worst.excess:
        text = _("With the others in red under this limit, it is %(sum)s.")
        said.append(problem("others", text, sum=money(measured.excess, measured.currency)))
    elif measured.beyond > 1:
        text = _("Others in red or amber under this limit: %(count)s.")
        said.append(problem("others", text, count=measured.beyond - 1))
    return finding(
        f"limit_{measured.status}",
        "%(said)s",
        gravity=Gravity.CRITICAL if is_red else Gravity.NOTABLE,
        at_stake=measured.excess if is_red else None,
        topic=TOPIC,
        kind=levels.limit if is_red else "amber",
        breach=partial(measured.title_of, worst) if is_red else None,
        stake_is=_stake_is(measured),
        ending=ending,
        said=joined(said, " "),
        sum=beyond,
    )


def _stake_is(measured: Measured) -> StrOrPromise:
    if measured.subject.is_ceiling:
        return _("Over the limit")
    is_capital = measured.subject.figure == "total_ratio"
    return _("Capital missing today") if is_capital else _("Short of the limit")


def blocks(every: Sequence[Measured]) -> Iterator[Block]:
    """One table, the worst first. It leaves out no limit that is red."""
    if not every:
        return
    # The room goes to each limit that is not met, then to their other groups in turn, red first.
    turns = [(at, m, r) for m in every for at, r in enumerate(m.breaches or [m.worst])]
    turns.sort(key=lambda each: _turn(each[0], each[2]))
    reds = sum(each.status == Status.RED for each in every)
    pairs = [(m, r) for _at, m, r in turns[: max(MOST_ROWS, reds)]]
    pairs.sort(key=lambda pair: (Status.values.index(pair[1].status), every.index(pair[0])))
    shown = [each for each in every if any(m is each for m, _reading in pairs)]
    rest = [each for each in every if each not in shown]
    columns = [
        Figure("title", gettext("Limit"), formats.text),
        Figure("status", gettext("Status"), formats.text),
        *(Figure("value", gettext("Value")), Figure("amber", gettext("Amber if"))),
        *(Figure("red", gettext("Red if")), Figure("usage", gettext("Used"))),
        Figure("excess", gettext("Beyond the level")),
    ]
    notes = [f"{each.title}: {each.reason}" for each in shown if each.reason]
    for each in shown:
        if unlisted := each.beyond - sum(m is each and r.status in BEYOND for m, r in pairs):
            text = gettext("%(title)s: %(count)s more in red or amber.")
            notes.append(text % {"title": each.title, "count": formats.whole(unlisted)})
    if rest:
        counts = Counter(str(each.status.label) for each in rest)
        text = gettext("Limits not listed: %(counts)s.")
        notes.append(text % {"counts": "; ".join(f"{v} ({k.lower()})" for k, v in counts.items())})
    yield Block(
        chapter=Chapter.LIMITS,
        place=10,
        title=gettext("Limits"),
        table=ShownTable("", columns, [_line(*pair) for pair in pairs]),
        note=" ".join(notes),
    )


def _turn(place: int, reading: Reading) -> tuple[bool, bool, int, int]:
    is_met = reading.status == Status.WITHIN
    return is_met, place > 0, Status.values.index(reading.status), place


def whole_table(every: Sequence[Measured]) -> ShownTable:
    """Every limit and every breach, with real numbers, for a workbook."""
    levels = {"value": _("Value"), "amber": _("Amber"), "red": _("Red")}
    columns = [
        Figure("title", _("Limit"), formats.text),
        Figure("status", _("Status"), formats.text),
        *(Figure(key, label) for key, label in levels.items()),
    ]
    lines = [
        Line(
            [_title_of(m, r), Status(r.status).label, r.value, m.levels.amber, m.levels.red],
            format=m.subject.format,
        )
        for m in every
        for r in m.breaches or [m.worst]
    ]
    return ShownTable(gettext("Limits"), columns, lines)


def _line(measured: Measured, reading: Reading) -> Line:
    """Its cells are text, since each line has its own unit, and may have its own currency."""
    subject, levels = measured.subject, measured.levels

    def amount(value: float | None) -> str:
        return formats.UNKNOWN if value is None else money(value, measured.currency)()

    write = amount if subject.unit == "amount" else None
    cells = [
        _title_of(measured, reading),
        _("Breached") if reading.status == Status.RED else Status(reading.status).label,
        amount(reading.value) if subject.unit == "amount" else subject.shown(reading.value),
        *(subject.passed(levels.amber, write), subject.passed(levels.red, write)),
        # Over 100% of a floor would read as room to spare.
        formats.percent(levels.usage_of(reading.value) if subject.is_ceiling else None, 0),
        beside_level(None if reading.excess is None else amount(reading.excess), reading.status),
    ]
    mark = str(reading.status) if reading.status in BEYOND else "detail"
    return Line([Plain(each) for each in cells], mark)
