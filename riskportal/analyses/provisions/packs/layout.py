"""How a result under a pack is shown. Its labels come from the pack that the result keeps."""

from collections.abc import Sequence

from django.utils.translation import gettext

from engines.provisioning import Pack
from engines.provisioning.pack import Step
from riskportal.analyses.core.layout import Figure, Words, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.provisions.packs.library import pack_of
from riskportal.analyses.provisions.packs.words import GRADES, cited, figure_of, format_of, said
from riskportal.common import formats

Derived = tuple[Sequence[Figure], list[Row]]


def pack_behind(result: Result) -> Pack | None:
    return pack_of(result.basis["pack"]) if result.basis else None


def categories(result: Result) -> Derived:
    return (), _labelled(result, "categories", "category")


def loan_types(result: Result) -> Derived:
    return (), _labelled(result, "loan_types", "loan_type")


def _labelled(result: Result, table: str, key: str) -> list[Row]:
    rows, pack = result.tables.get(table, []), pack_behind(result)
    if pack is None:
        return rows
    label = format_of(pack, pack.values[key].kind)
    return [row | {key: label(row[key])} for row in _balance_once(rows)]


def _balance_once(rows: list[Row]) -> list[Row]:
    """Without the exposure under the rule, if it is just the balance."""
    is_balance = all(row["base"] == row["exposure"] for row in rows)
    return [row | {"base": None} for row in rows] if is_balance else rows


def breakdowns(result: Result) -> Derived:
    if (pack := pack_behind(result)) is None:
        return (), []
    values = [
        (pack.values[row["column"]], row) for row in _balance_once(result.tables["breakdowns"])
    ]
    return (), [
        row | {"column": str(said(of.label)), "value": format_of(pack, of.kind)(row["value"])}
        for of, row in values
    ]


def rule_figures(result: Result) -> Derived:
    if (pack := pack_behind(result)) is None:
        return (), []
    rows = []
    for row in result.tables["rule_figures"]:
        each = pack.figures[row["figure"]]
        value = (formats.percent if each.kind == "percent" else format_of(pack, each.kind))(
            row["value"]
        )
        rows.append(
            {"figure": str(said(each.label)), "value": value, "article": cited(pack, each.cite)}
        )
    return (), rows


def described(pack: Pack) -> Row:
    """What a pack is and what it rests on. A further source has the name that articles cite."""
    cites = (each.cite for each in (*pack.values.values(), *pack.tables.values()))
    named = {each.source for each in cites if each}
    sources = [
        {
            "title": f"{name.upper()}: {each.title}" if at and name in named else each.title,
            "date": each.date,
            "grade": GRADES[each.grade],
        }
        for at, (name, each) in enumerate(pack.sources.items())
    ]
    return {
        **{"title": said(pack.title), "version": pack.version, "in_force_from": pack.in_force_from},
        "sources": sources,
        "leaves_out": [said(each) for each in pack.leaves_out],
        "readings": [said(each) for each in pack.readings],
    }


def about(result: Result) -> Row:
    return described(pack) if (pack := pack_behind(result)) else {}


def case_in_words(pack: Pack, step: Step, number: int | None) -> tuple[str, str]:
    """Why a loan took that case, counted from 1, and the article."""
    if not step.cases or (len(step.cases) > 1 and not number):
        return "", cited(pack, step.cite)
    case = step.cases[int(number or 1) - 1]
    return str(said(case.label)) if case.label else "", cited(pack, step.cite, case.article)


def own_workings(result: Result) -> Workings:
    if (pack := pack_behind(result)) is None:
        return {}
    found = {key: figure_of(pack, key, pack.values[key]) for key in ("loan_type", "category")}
    for stem, values in ("input", pack.inputs), ("step", pack.steps):
        found |= {f"{stem}:{k}": figure_of(pack, f"{stem}:{k}", e) for k, e in values.items()}
    for name, step in pack.steps.items():

        def why(number: int | None, step: Step = step) -> str:
            return " · ".join(filter(None, case_in_words(pack, step, number)))

        label = gettext("%(step)s: why") % {"step": said(step.label)}
        found[f"case:{name}"] = Figure(f"case:{name}", label, Words(why))
    return found
