"""Checks what a program gave or a person typed against the declared parameters."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Entry, Parameter
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, Phrase, shown

MOST_UNKNOWN_NAMED = 50
LONGEST_TEXT = 500_000  # of a list written as text: room for a header for every column
NUMERIC = (Entry.NUMBER, Entry.NUMBERS)
AMBIGUOUS, UNUSUAL = "ambiguous_number", "unusual_value"


def parse_parameters(declared: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Give every declared parameter its value, or raise a Refusal that names every problem.

    A null or an empty text asks for the default.
    """
    names = [each.name for each in declared]
    unknown = [name for name in given if name not in names]
    problems = [_unknown(name, names) for name in unknown[:MOST_UNKNOWN_NAMED]]
    stated = {name: value for name, value in given.items() if value not in (None, "")}
    values = {each.name: each.default for each in declared}
    for each in declared:
        if each.name not in stated:
            if each.required:
                problems.append(missing(each))
            continue
        try:
            values[each.name] = _within_size(
                each, each.parse(_within_size(each, stated[each.name]))
            )
        except Refusal as refusal:
            problems += refusal.problems
        except ValueError:
            problems.append(_invalid(each, stated[each.name]))
        if each.replaces in stated and each.replaces in names:
            problems.append(_conflict(each, declared[names.index(each.replaces)]))
        elif each.replaces:
            values[each.replaces] = None
    if problems:
        raise Refusal(*problems)
    return values


def read_typed(parameter: Parameter, text: str) -> Any:
    """The value of what a person typed. Raises a Refusal that says what to type instead."""
    try:
        return _within_size(parameter, parameter.from_text(_within_size(parameter, text)))
    except ValueError:
        raise Refusal(_invalid(parameter, text, _advice(parameter, text))) from None


def doubt_about(parameter: Parameter, text: str) -> Problem | None:
    """The reason to ask before taking an allowed text, if it may not be what the person meant."""
    if parameter.entry not in NUMERIC:
        return None
    value, name = parameter.from_text(text), parameter.name
    if other := _other_reading(parameter, text):
        return problem(
            AMBIGUOUS,
            _("“%(given)s” is read as %(read)s. If you meant %(other)s, write that."),
            field=name,
            given=shown(text),
            read=parameter.to_text(value),
            other=other,
        )
    if side := parameter.beyond_usual(value):
        high, low = (
            _("%(read)s is unusually high for %(name)s."),
            _("%(read)s is unusually low for %(name)s."),
        )
        words = high if side > 0 else low
        return problem(UNUSUAL, words, field=name, name=parameter, read=parameter.show(value))
    if meant := _meant_as_fraction(parameter, text):
        words = _("“%(given)s” is read as %(read)s.")
        about: dict[str, Any] = {"given": shown(text), "read": parameter.show(value)}
        return problem(UNUSUAL, words, field=name, cure="%(advice)s", advice=meant, **about)
    return None


def _other_reading(parameter: Parameter, text: str) -> str:
    """What a text such as 1.250 would mean with the other mark, if that is the likelier reading.

    Thousands are doubted where three decimals are usual, and three decimals where they are not.
    """
    thousands = formats.decimal_mark().translate(formats.SWAP_MARKS)
    doubted = thousands if parameter.shows_fine_decimals else formats.decimal_mark()
    pattern = rf"(?<![\d.,])[1-9]\d{{0,2}}[{doubted}]\d{{3}}(?![\d.,])"
    other = re.sub(pattern, lambda found: found[0].translate(formats.SWAP_MARKS), text)
    if other == text or not parameter.reads(other):
        return ""
    return parameter.to_text(parameter.from_text(other))


def _meant_as_fraction(parameter: Parameter, text: str) -> Callable[[], str] | None:
    """Advice for rates that look like fractions: any is under 1, with no percent sign."""
    if not parameter.is_rate or "%" in text or not re.search(r"(?<![\d.,])0?[.,]0*[1-9]", text):
        return None
    try:
        meant = parameter.parse(text)
    except ValueError:
        return None
    words = _("Rates are in percent here: for %(rate)s, write %(typed)s.")
    return lambda: words % {"rate": parameter.show(meant), "typed": parameter.to_text(meant)}


def _advice(parameter: Parameter, text: str) -> Callable[[], str] | None:
    """What to type in place of a refused text, where it is clear what was meant."""
    if meant := _meant_as_fraction(parameter, text):
        return meant
    other = text.translate(formats.SWAP_MARKS)
    if parameter.entry not in NUMERIC or not parameter.reads(other):
        return None
    words = _("Numbers are written here as in %(example)s. If you meant %(other)s, write that.")
    values = {"example": formats.amount(1234.56), "other": shown(other)}
    return lambda: words % values


def _within_size(parameter: Parameter, value: Any) -> Any:
    """Return the value, or refuse it if it is larger than the parameter's schema allows."""
    if isinstance(value, str):
        size, most = len(value.strip()), parameter.schema().get("maxLength", LONGEST_TEXT)
        text = _("%(subject)s takes at most %(most)s characters.")
    elif isinstance(value, list | dict):
        schema = parameter.schema()
        size, most = len(value), schema.get("maxItems", schema.get("maxProperties", len(value)))
        text = _("%(subject)s takes at most %(most)s values.")
    else:
        return value
    if size > most:
        raise Refusal(_about(parameter, "invalid_parameter", text, most=most))
    return value


def _about(parameter: Parameter, code: str, text: StrOrPromise, **values: Any) -> Problem:
    """A problem whose `%(subject)s` and `%(allowed)s` are worded for the place."""
    subject = ByPlace(programs=_("The parameter %(name)s"), people=_("The field %(name)s"))
    return problem(
        code,
        text,
        field=parameter.name,
        subject=Phrase(subject, {"name": parameter}),
        allowed=lambda: ByPlace(parameter.allowed(), parameter.allowed_for_people()),
        **values,
    )


def _unknown(name: str, names: Sequence[str]) -> Problem:
    text = ByPlace(
        programs=_("There is no parameter “%(name)s”. Choose among: %(names)s."),
        people=_("One of the parameters given does not apply here."),
    )
    return problem("unknown_parameter", text, field=name, name=name[:60], names=", ".join(names))


def missing(parameter: Parameter) -> Problem:
    """The problem of a parameter that is needed and was left blank."""
    text = _("%(subject)s is required.")
    must = _("It must be %(allowed)s.")
    # A person sees from the field itself what kind of text or choice it wants.
    cure = must if parameter.entry in NUMERIC else ByPlace(programs=must, people="")
    return _about(parameter, "missing_parameter", text, cure=cure)


def _invalid(parameter: Parameter, given: Any, advice: Callable[[], str] | None = None) -> Problem:
    text = _("%(subject)s must be %(allowed)s. It was “%(given)s”.")
    values = {"given": str(given)[:60], "cure": "%(advice)s" if advice else "", "advice": advice}
    return _about(parameter, "invalid_parameter", text, **values)


def _conflict(parameter: Parameter, other: Parameter) -> Problem:
    text = _("Give either %(name)s or %(other)s, not both.")
    return problem(
        "conflicting_parameters", text, field=parameter.name, name=parameter, other=other
    )
