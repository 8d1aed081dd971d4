"""The analysis `calls`: whom to call before the month ends, and the provision that it saves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import column_name, find_column
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.currencies import in_one_currency
from riskportal.analyses.book.grouping import Groups, days_of
from riskportal.analyses.book.identifying import PLACES, STAFF, names_people
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.calls import layout
from riskportal.analyses.calls.clients import GROUP, clients_of, groups_of, totals_of
from riskportal.analyses.calls.provisioning import Prospects, coming_month_end
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.result import Findings, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.requirement import RULE_INPUTS, RULE_PARAMETERS, as_provisions
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import KEPT, Table
from riskportal.intake.layout.header_names import header_words

MOST_CLIENTS_SHOWN = 25  # the workbooks have them all

BY = Columns(
    "by",
    _("A list for each"),
    _("With none, the kept columns that name a branch or an officer."),
    makes_groups=True,
)


def _columns(case: Case) -> list[str]:
    table = case.inputs["positions"]
    if not (names := case.parameters.get(BY)):
        kept = (str(key) for key in table.frame if str(key).startswith(KEPT))
        fitting = (key for key in kept if (STAFF | PLACES) & set(header_words(key[len(KEPT) :])))
        return [key.removeprefix(KEPT) for key in fitting if not names_people(table, key)]
    for name in names:
        if names_people(table, find_column(table, name, BY.name)):
            text = _("Column “%(name)s” identifies loans or borrowers.")
            cure = _("Choose another column.")
            raise Refusal(
                problem("names_borrowers", text, field=BY.name, cure=cure, name=column_name(name))
            )
    return names


def check(case: Case) -> None:
    days_of(case.inputs["positions"].frame)
    coming_month_end(case.cut_off)  # which needs a cut-off date
    _columns(case)
    PROVISIONS.check(as_provisions(case))


def _clients(frame: pd.DataFrame) -> np.ndarray:
    """Number the clients. A loan with none is a client of its own."""
    named = factorized(frame["obligor"])[0] if "obligor" in frame else np.full(len(frame), -1)
    return np.where(named < 0, named.max() + np.cumsum(named < 0), named)


def _loans(
    case: Case, places: np.ndarray, exposure: np.ndarray
) -> tuple[pd.DataFrame, list[Problem]]:
    """The loans at these places, with their provisions. `rank` numbers their clients."""
    rule = Prospects(case, places)
    frame, client = rule.frame, _clients(rule.frame)
    case.progress(0.4)
    unpaid, paid = rule.if_unpaid((rule.month_end - rule.cut_off).days), rule.if_paid()
    case.progress(0.7)
    wait, next_category = (each[client] for each in rule.next_step(client))

    def named(codes: np.ndarray) -> "pd.Categorical[str]":
        return pd.Categorical.from_codes(codes, pd.Index(rule.categories), ordered=True)

    crosses_on = pd.Series(np.datetime64(rule.cut_off) + wait).where(wait > 0)
    ids = frame["id"].astype("str")
    loans = frame[[n for n in ("row", "portfolio", "id", "product", "currency") if n in frame]]
    loans = loans.assign(
        rank=client,
        client=frame["obligor"].astype("str").fillna(ids) if "obligor" in frame else ids,
        exposure_input=frame["exposure"],
        exposure=exposure[places],
        days_past_due=frame["days_past_due"],
        category=named(rule.today.category),
        category_if_unpaid=named(unpaid.category),
        category_if_paid=named(paid.category),
        crosses_on=crosses_on,
        next_category=named(next_category),
        required=rule.today.required,
        if_unpaid=unpaid.required,
        if_paid=paid.required,
        saved=unpaid.required - paid.required,
    )
    # A loan that owes nothing mattered to the rule, but is nothing to call about.
    is_listed = (loans["exposure"] > 0) | (loans["if_unpaid"] > 0)
    return loans[is_listed], list(rule.warnings())


def _ranked(loans: pd.DataFrame) -> pd.DataFrame:
    """Order the clients by the saving, and each one's loans from the latest."""
    clients = loans.groupby("rank").agg({"saved": "sum", "exposure": "sum", "client": "first"})
    by = ["saved", "exposure", "client"]
    clients = clients.round(2).sort_values(by, ascending=[False, False, True])
    rank = pd.Series(np.arange(1, len(clients) + 1), clients.index)
    ranked = loans.assign(rank=loans["rank"].map(rank))
    order = ["rank", "days_past_due", "exposure", "id"]
    return ranked.sort_values(order, ascending=[True, False, False, True])


def _with_callers(loans: pd.DataFrame, table: Table, columns: list[str]) -> Iterator[Problem]:
    """Give each client to the group of their latest loan, so that one person calls them."""
    for name in columns:
        groups = Groups([name], BY.name, most=None)
        codes = pd.Series(groups.codes(table), table.frame["row"])[loans["row"]].to_numpy()
        first = pd.Series(codes).groupby(loans["rank"].to_numpy()).transform("first").to_numpy()
        loans[GROUP + name] = pd.array(np.array(groups.names, object)[first], "str")
        if count := loans["rank"][codes != first].nunique():
            text = _(
                "Clients with loans under several values of “%(name)s” are on the list of their "
                "most overdue loan: %(count)s."
            )
            yield problem("clients_shared", text, field=name, name=column_name(name), count=count)


def compute(case: Case) -> Findings:
    table, columns = case.inputs["positions"], _columns(case)
    check(case)
    currency, exposure, notes = in_one_currency(table.frame, case.parameters)
    client = _clients(table.frame)
    is_late = (days_of(table.frame) > 0) & (exposure > 0)
    # With nobody late, the first client's loans still give the workings their columns.
    places = np.flatnonzero(np.isin(client, client[is_late] if is_late.any() else client[0]))
    loans, of_the_rule = _loans(case, places, exposure)
    loans = _ranked(loans if is_late.any() else loans.head(0)).reset_index(drop=True)
    notes += _with_callers(loans, table, columns)
    codes = {each.code for each in notes}
    notes += [each for each in of_the_rule if each.code not in codes and is_late.any()]
    month_end = np.datetime64(coming_month_end(case.cut_off))
    clients = clients_of(loans)
    first = clients.head(MOST_CLIENTS_SHOWN)
    first = first[[name for name in first if not str(name).startswith(GROUP)]]
    return Findings(
        currency=currency,
        parameters={**case.parameters, BY.name: columns or None},
        summary={"month_end": str(month_end), **totals_of(clients, month_end)},
        tables={
            "groups": [row for name in columns for row in groups_of(clients, name, month_end)],
            "clients": rows_of(first.assign(crosses_on=first["crosses_on"].dt.strftime("%F"))),
        },
        warnings=tuple(notes),
        workings=loans,
    )


CALLS = Analysis(
    name="calls",
    title=_("Call list"),
    description=_("Late clients, by the provision saved if they pay before the month ends."),
    inputs=(Positions(), *RULE_INPUTS),
    parameters=(BY, *RULE_PARAMETERS, *FILE_PARAMETERS),
    check=check,
    compute=compute,
    figures=layout.FIGURES,
    headline=("saved", "clients", "crossing", "exposure"),
    lead="saved",
    tables=layout.TABLES,
    charts=lambda result: [],
    result_keys=ResultKeys(
        tables={
            "groups": keys(counts="loans"),
            "clients": keys(
                texts="category_if_unpaid",
                counts="rank",
                numbers="days_past_due required if_unpaid if_paid",
            ),
        }
    ),
    workings=layout.WORKINGS,
    about=layout.about,
)
