"""What the reader must know about market PDs, and why some positions cannot be valued."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.market import spread_pd, standard_tenor
from riskportal.analyses.core.layout import Figure, Labels
from riskportal.analyses.market.curves import BP, LEAST_BOND_SPREAD
from riskportal.analyses.market.latin_america import LATIN_RECOVERY
from riskportal.analyses.market.pricing import ISDA, SPREAD
from riskportal.analyses.market.recovery import built_in_used
from riskportal.analyses.market.reference import date_of
from riskportal.analyses.market.series import EXPIRY_DAYS, Source
from riskportal.analyses.market.sources import Market
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import cell, joined
from riskportal.intake import ISSUERS, field_term

STALE_DAYS = 7
NAMES_SHOWN = 12
SOURCES = {
    "cds": _("CDS"),
    "bond": _("Bond spread"),
    "price": _("Price of the bonds held"),
    "merton": _("Merton"),
    "proxy": _("Proxy"),
    "file": _("File"),
    "rating": _("Rating table"),
    "default": _("In default"),
}
SOURCE = Figure("source", _("Where the PD comes from"), Labels(SOURCES))


def source_name(source: int) -> str | None:
    return Source(source).name.lower() if source else None


def some(names: Iterable[Any]) -> list[Any]:
    """The first few different names, as a value for a sentence. A name may be a list of parts."""
    distinct = list({str(each): each for each in names}.values())
    return joined([*distinct[:NAMES_SHOWN], *["…"] * (len(distinct) > NAMES_SHOWN)])


def naming(
    code: str, text: StrOrPromise, field: str, names: Iterable[Any], **values: Any
) -> list[Problem]:
    """A problem that lists `names`, or none if there are none."""
    listed = some(names)
    return [problem(code, text, field=field, names=listed, **values)] if listed else []


def about(code: str, text: StrOrPromise, issuers: Iterable[Any], **values: Any) -> list[Problem]:
    """A problem that lists issuers, or none. Each is a name, or a name and a detail to follow it.

    An issuer may be a borrower of the loan file, so its name is marked as a cell.
    """
    pairs = (each if isinstance(each, tuple) else (each, "") for each in dict.fromkeys(issuers))
    return naming(code, text, "issuer", ([cell(name), detail] for name, detail in pairs), **values)


def is_distressed(observed: np.ndarray) -> np.ndarray:
    return spread_pd(observed["spread"], observed["tenor"], observed["recovery"]).distressed


def stale_after(observed: np.ndarray, stale_days: int) -> np.ndarray:
    """The days after which each observation is stale.

    Balance sheets come once a quarter, so Merton's inputs age more slowly than quotes.
    """
    return np.where(observed["source"] == Source.MERTON, max(EXPIRY_DAYS, stale_days), stale_days)


def is_stale(observed: np.ndarray, day: int, stale_days: int = STALE_DAYS) -> np.ndarray:
    return day - observed["changed"] > stale_after(observed, stale_days)


def gaps(lines: pd.DataFrame, rows: np.ndarray) -> list[Problem]:
    no_pd = _(
        "There is no PD for %(names)s, and it is never taken as zero. Load quotes for the issuer, "
        "give it an alias that matches its quotes, a proxy or a rating, or put a PD in the file."
    )
    no_lgd = _("There is no LGD for %(names)s. Give each row a %(seniority)s, or else an LGD.")
    problems = []
    for field, text, page in ("pd", no_pd, "market"), ("lgd", no_lgd, "upload"):
        if (blank := lines[field].isna().to_numpy()).any():
            issuers = lines["issuer"][blank].unique()
            names = some(cell(each) if each else formats.UNKNOWN for each in issuers)
            named: dict[str, Any] = {"names": names, "seniority": field_term("seniority")}
            problems.append(
                problem(f"no_{field}", text, field=field, rows=rows[blank], page=page, **named)
            )
    return problems


def on_prices(
    lines: pd.DataFrame, observed: np.ndarray, market: Market, stale_days: int = STALE_DAYS
) -> list[Problem]:
    day, issuer = int(market.days[-1]), lines["issuer"].to_numpy()
    used = lines["source"].to_numpy() == observed["source"]
    dead = used & is_stale(observed, day, stale_days)
    return [
        *stale(zip(issuer[dead], observed["changed"][dead], strict=True)),
        *distressed(issuer[used & is_distressed(observed)]),
        *floored(issuer[used & observed["is_floored"]]),
        *about(
            "zero_pd",
            _("The file or the rating table gives a PD of zero for %(names)s."),
            issuer[(lines["pd"] == 0).to_numpy() & (issuer != "")],
        ),
        *naming(
            "no_risk_free_rate",
            _("There is no risk-free curve for %(names)s, so Merton's model took a rate of zero."),
            "issuer",
            sorted(market.rateless),
            page="market",
        ),
        *on_quotes(market, market.quotes["issuer"].isin(issuer).to_numpy()),
    ]


def stale(issuers_and_days: Iterable[tuple[str, float]]) -> list[Problem]:
    text = _("These prices have not moved since the date shown, and may be dead: %(names)s.")
    since = ((name, f" ({date_of(day)})") for name, day in issuers_and_days)
    return about("stale_quote", text, since, page="market")


def distressed(issuers: Iterable[str | tuple[str, str]]) -> list[Problem]:
    text = _(
        "Distressed: %(names)s. The spread is so wide that the spread formula's PD passes 1 and "
        "is capped there. The bootstrap's PD stays under 1, and neither marks a default."
    )
    return about("distressed", text, issuers)


def floored(issuers: Iterable[str]) -> list[Problem]:
    text = _("No debt is riskless, so the bond spread of %(names)s was raised to %(least)s bp.")
    return about("spread_floored", text, issuers, least=round(LEAST_BOND_SPREAD / BP))


def on_quotes(market: Market, concerned: np.ndarray) -> list[Problem]:
    quotes = market.quotes[concerned]
    text = _(
        "Bond yields in %(names)s were not used, for want of a risk-free curve on or before their "
        "date. Load one."
    )
    currencies = quotes["currency"][quotes["spread"].isna() & quotes["yield"].notna()]
    problems = naming("no_risk_free_curve", text, "issuer", currencies, page="market")
    problems += [*_on_recoveries(market, quotes), *_on_compounding(market, quotes)]
    problems += _on_contracts(market, quotes[quotes["instrument"] == "cds"])
    if market.pricing.method != SPREAD:
        cds, solved = market.cds_quotes, market.bootstrapped
        concerned = cds.index.isin(quotes.index)
        failed = cds[concerned & solved.is_impossible].iloc[::-1].head(NAMES_SHOWN + 1)
        text = _(
            "No default intensity can price these CDS curves from the tenor shown, so they have no "
            "PD from there on: %(names)s. A first-year PD that they lack is read from their widest "
            "quote. Check them."
        )
        curves = zip(failed["issuer"], failed["day"], failed["tenor"], strict=True)
        problems += about(
            "impossible_curve", text, ((name, f" {date_of(d)} {t:g}Y") for name, d, t in curves)
        )
        problems += _undiscounted(cds["currency"][concerned & solved.is_undiscounted].unique())
    return problems


def _on_recoveries(market: Market, quotes: pd.DataFrame) -> list[Problem]:
    pricing, own, issuers = market.pricing, market.own_recoveries, quotes["issuer"].unique()
    text = _("These issuers' quotes were read with a recovery of their own: %(names)s.")
    stated = (
        [cell(name), " (", partial(formats.short_percent, own[name]), ")"]
        for name in issuers
        if name in own
    )
    problems = naming("own_quote_recovery", text, "issuer", stated, severity=Severity.INFO)
    if pricing.quote_recovery == LATIN_RECOVERY:
        return problems
    text = _(
        "Latin American CDS are quoted with a recovery of 25%%, but %(used)s was used for "
        "%(names)s. To match a terminal, give each issuer its %(field_name)s."
    )
    return problems + about(
        "latin_recovery_proposed",
        text,
        market.reference.lacking_latin_recovery(issuers, int(market.days[-1])),
        used=partial(formats.short_percent, pricing.quote_recovery),
        field_name=field_term("quote_recovery", ISSUERS),
        page="market",
        severity=Severity.WARNING if pricing.method == ISDA else Severity.INFO,
    )


def _on_compounding(market: Market, quotes: pd.DataFrame) -> list[Problem]:
    """It moves a bond's spread by many basis points, and a CDS's PD hardly at all."""
    yields = quotes[quotes["yield"].notna() & quotes["spread"].notna()]
    text = _(
        "The yields of %(names)s state no compounding, and were taken as continuous. If they are "
        "effective or semi-annual rates, their spreads are too wide: load them with it."
    )
    names = yields["issuer"][yields["compounding"] == ""].unique()
    problems = about("yields_as_continuous", text, names, page="market")
    rates = market.reference.table("rates")
    discounted = quotes[quotes["upfront"].notna() | (market.pricing.method != SPREAD)]
    unstated = set(rates["currency"][rates["compounding"] == ""])
    used = unstated & {*yields["currency"].unique(), *discounted["currency"].unique()}
    severity = Severity.WARNING if used & set(yields["currency"].unique()) else Severity.INFO
    text = _("Risk-free rates in %(names)s that state no compounding were taken as continuous.")
    stated: dict[str, Any] = {"page": "market", "severity": severity}
    return problems + naming("rates_as_continuous", text, "issuer", sorted(used), **stated)


def _on_contracts(market: Market, cds: pd.DataFrame) -> list[Problem]:
    def listed(rows: pd.DataFrame) -> list[tuple[str, str]]:
        latest = rows.iloc[::-1].head(NAMES_SHOWN + 1)[["issuer", "day", "tenor"]].to_numpy()
        return [(name, f" {date_of(day)} {tenor:g}Y") for name, day, tenor in latest]

    text = _(
        "No default intensity gives these upfronts with their coupon and recovery, so they have no "
        "spread or PD: %(names)s. An upfront cannot reach 100%% less the recovery. Check them."
    )
    problems = about("impossible_upfront", text, listed(cds[cds["spread"].isna()]), page="market")
    standard = cds[cds["coupon_bp"].notna() | (market.pricing.method == ISDA)]
    text = _("The ISDA model has whole quarters only, so these tenors took the nearest: %(names)s.")
    is_odd = abs(standard["tenor"] - standard_tenor(standard["tenor"])) > 1e-6
    problems += about("tenor_rounded", text, listed(standard[is_odd]))
    if market.pricing.method != SPREAD:
        return problems
    first_rates = market.reference.table("rates").groupby("currency")["day"].min()
    upfronts = cds[cds["upfront"].notna()]
    bare = upfronts["currency"][
        ~(upfronts["day"] >= upfronts["currency"].map(first_rates).astype(float))
    ]
    return problems + _undiscounted(bare)


def _undiscounted(currencies: Iterable[str]) -> list[Problem]:
    text = _("CDS in %(names)s with no risk-free curve for their date were not discounted.")
    return naming("undiscounted", text, "issuer", currencies, page="market")


def on_sources(lines: pd.DataFrame, rows: np.ndarray) -> list[Problem]:
    """Say that market PDs are risk-neutral if any was used, and which rows had none."""
    unpriced = lines["source"].isin([Source.FILE, Source.RATING]).to_numpy()
    if not unpriced.any():
        return [risk_neutral()]
    text = _("Some rows' issuers have no quotes. They took the file's PD, or a rating's.")
    note = problem("no_market_pd", text, field="pd", rows=rows[unpriced])
    is_any_priced = (~unpriced & (lines["source"] != Source.DEFAULT)).any()
    return [risk_neutral(), note] if is_any_priced else [note]


def risk_neutral() -> Problem:
    text = _(
        "Market-implied PDs are risk-neutral: they include a risk premium, and overstate real ones."
    )
    return problem("market_implied", text, field="pd")


def built_in_recovery(lines: pd.DataFrame) -> list[Problem]:
    return built_in_used(set(lines["seniority"][lines["is_built_in_recovery"]]))


def seniority_first(positions: pd.DataFrame, lines: pd.DataFrame) -> list[Problem]:
    if "lgd" not in positions:
        return []
    overruled = (abs(positions["lgd"] - lines["lgd"]) > 1e-9).to_numpy()
    text = _("Where a row has both, its seniority set its LGD, not the file's own LGD or recovery.")
    rows = positions["row"].to_numpy()[overruled]
    return [problem("lgd_from_seniority", text, field="lgd", rows=rows)] if rows.size else []
