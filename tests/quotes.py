"""Market files as text, and the spread formula written out again."""

import math

import pandas as pd

HEADER = "issuer,date,tenor,spread_bp\n"


def daily(issuer, spreads, start="2020-01-01", tenor=5, header=HEADER):
    dates = pd.date_range(start, periods=len(spreads)).strftime("%Y-%m-%d")
    rows = zip(dates, spreads, strict=True)
    return header + "".join(f"{issuer},{d},{tenor},{bp:.4f}\n" for d, bp in rows if bp is not None)


def annual_pd(spread_bp, tenor=5, recovery=0.4):
    cumulative = min(1, (1 - math.exp(-spread_bp / 1e4 * tenor)) / (1 - recovery))
    return 1 - (1 - cumulative) ** (1 / tenor)
