"""Given values checked against declared parameters, with every problem named at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy

from riskportal.analyses.core.parameters import Parameter
from riskportal.common.problems import Problem, Refusal, problem

MOST_UNKNOWN_NAMED = 50
LONGEST_TEXT = 500_000  # of a list written as text: room for a header for every column


def parse_parameters(declared: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every declared parameter with its value. A null or an empty text asks for the default."""
    names = [each.name for each in declared]
    unknown = [name for name in given if name not in names]
    problems = [_unknown(name, names) for name in unknown[:MOST_UNKNOWN_NAMED]]
    stated = {name: value for name, value in given.items() if value not in (None, "")}
    values = {each.name: each.default for each in declared}
    for each in declared:
        if each.name not in stated:
            if each.required:
                problems.append(_missing(each))
            continue
        try:
            values[each.name] = _within_size(
                each, each.parse(_within_size(each, stated[each.name]))
            )
        except Refusal as refusal:
            problems += refusal.problems
        except ValueError:
            problems.append(_invalid(each, stated[each.name]))
        if each.replaces in stated:
            problems.append(_conflict(each))
        elif each.replaces:
            values[each.replaces] = None
    if problems:
        raise Refusal(*problems)
    return values


def _within_size(parameter: Parameter, value: Any) -> Any:
    """The limit is the one that its schema states."""
    if isinstance(value, str):
        size, most = len(value.strip()), parameter.schema().get("maxLength", LONGEST_TEXT)
        text = gettext_lazy("The parameter %(name)s takes at most %(most)s characters.")
    elif isinstance(value, list | dict):
        schema = parameter.schema()
        size, most = len(value), schema.get("maxItems", schema.get("maxProperties", len(value)))
        text = gettext_lazy("The parameter %(name)s takes at most %(most)s values.")
    else:
        return value
    if size > most:
        name = parameter.name
        raise Refusal(problem("invalid_parameter", text, field=name, name=name, most=most))
    return value


def _unknown(name: str, names: Sequence[str]) -> Problem:
    text = gettext_lazy("There is no parameter “%(name)s”. Choose among: %(names)s.")
    return problem("unknown_parameter", text, field=name, name=name[:60], names=", ".join(names))


def _missing(parameter: Parameter) -> Problem:
    text = gettext_lazy("The parameter %(name)s is required. It must be %(allowed)s.")
    name = parameter.name
    return problem("missing_parameter", text, field=name, name=name, allowed=parameter.allowed)


def _invalid(parameter: Parameter, given: Any) -> Problem:
    return problem(
        "invalid_parameter",
        gettext_lazy("The parameter %(name)s must be %(allowed)s. It was “%(given)s”."),
        field=parameter.name,
        name=parameter.name,
        allowed=parameter.allowed,
        given=str(given)[:60],
    )


def _conflict(parameter: Parameter) -> Problem:
    return problem(
        "conflicting_parameters",
        gettext_lazy("Give either %(name)s or %(other)s, not both."),
        field=parameter.name,
        name=parameter.name,
        other=parameter.replaces,
    )
