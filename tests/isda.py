"""QuantLib's ISDA engine, as a second opinion."""

import math

import QuantLib as ql

CLOCK = ql.Actual365Fixed()


def quantlib_date(text):
    return ql.DateParser.parseISO(text)


def roll_of(date):
    return ql.DateGeneration.CDS2015 if date >= ql.Date(20, 12, 2015) else ql.DateGeneration.CDS


def quantlib_curve(date, tenors, spreads, recovery, rate_tenors, rates, days_late=0):
    """The survival curve. `days_late` moves the trade, and so the accrued premium, that far on."""
    today = quantlib_date(date)
    nodes = [today, *(today + round(365 * each) for each in rate_tenors)]
    factors = [1, *(math.exp(-t * rate) for t, rate in zip(rate_tenors, rates, strict=True))]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        discount = ql.DiscountCurve(nodes, factors, CLOCK)
        discount.enableExtrapolation()
        dates = days_late, ql.WeekendsOnly(), ql.Quarterly, ql.Following, roll_of(today)
        market = ql.Actual360(), recovery, ql.YieldTermStructureHandle(discount)
        terms = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
        helpers = [
            ql.SpreadCdsHelper(s, ql.Period(round(12 * t), ql.Months), *dates, *market, *terms)
            for t, s in zip(tenors, spreads, strict=True)
        ]
        solved = ql.PiecewiseFlatHazardRate(today, helpers, CLOCK).nodes()
    return ql.HazardRateCurve(*map(list, zip(*solved, strict=True)), CLOCK)
