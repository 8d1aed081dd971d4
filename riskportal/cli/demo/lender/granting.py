"""New loans: their clients, terms, covers and true risk."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskportal.cli.demo.lender import assumptions as assumed
from riskportal.cli.demo.lender.assumptions import Lender, Product

OF_THE_CLIENT = ["client", "branch", "officer", "sector", "record"]
SIZE_SPREAD = 0.6  # the standard deviation of the log of the amount


def months_open(product: Product) -> float:
    """How long a loan stays open on average, allowing for prepayment alone."""
    terms = np.array(product.terms)
    return float(np.mean((1 - (1 - assumed.PREPAYING) ** terms) / assumed.PREPAYING))


class Granting:
    """Grants loans, and numbers them and their clients."""

    def __init__(self, lender: Lender, random: np.random.Generator) -> None:
        self.lender, self.random = lender, random
        self.granted = self.clients = 0
        life = sum(each.share * months_open(each) for each in lender.products.values())
        self.monthly = {
            name: lender.loans * each.share / life for name, each in lender.products.items()
        }

    def opening_book(self) -> pd.DataFrame:
        """The loans of every earlier month that have neither matured nor been prepaid."""
        longest = {name: max(each.terms) for name, each in self.lender.products.items()}
        counts = {name: round(self.monthly[name] * months) for name, months in longest.items()}
        loans = self._loans(counts, assumed.FIRST_EXCHANGE_RATE)
        age = self.random.integers(loans["product"].map(longest).to_numpy(int))
        is_kept = self.random.random(len(loans)) < (1 - assumed.PREPAYING) ** age
        loans = loans.assign(granted=-age)[is_kept & (age < loans["term"])]
        loans = loans.sort_values("granted", kind="stable", ignore_index=True)
        return self._lent_to(loans, self._new_clients(len(loans)))

    def month(self, number: int, sound: pd.DataFrame, exchange_rate: float) -> pd.DataFrame:
        """One month's loans. Some go to the clients of `sound`, whose loans are all up to date."""
        counts = {name: int(self.random.poisson(mean)) for name, mean in self.monthly.items()}
        loans = self._loans(counts, exchange_rate).assign(granted=number)
        repeats = min(len(sound), self.random.binomial(len(loans), assumed.REPEAT_CLIENTS))
        known = sound[OF_THE_CLIENT].iloc[self.random.choice(len(sound), repeats, replace=False)]
        clients = pd.concat([known, self._new_clients(len(loans) - repeats)], ignore_index=True)
        return self._lent_to(loans, clients)

    def _loans(self, counts: Mapping[str, int], exchange_rate: float) -> pd.DataFrame:
        parts = [self._of_product(name, count, exchange_rate) for name, count in counts.items()]
        loans = pd.concat(parts, ignore_index=True)
        return loans.iloc[self.random.permutation(len(loans))].reset_index(drop=True)

    def _of_product(self, name: str, count: int, exchange_rate: float) -> pd.DataFrame:
        product, random = self.lender.products[name], self.random
        least, median, most = product.amounts
        size = random.normal(0, SIZE_SPREAD, count)
        in_dollars = random.random(count) < product.in_dollars
        soles = np.clip(median * np.exp(size), least, most)
        amount = np.where(in_dollars, soles / exchange_rate, soles).round(-2)
        rate = product.rate * np.exp(random.normal(-0.15 * size, 0.06))
        covers, luck, start = {}, random.random(count), 0.0
        for cover, (low, high) in assumed.COVERS.items():
            end = start + product.covers.get(cover, 0)
            value = (amount * random.uniform(low, high, count)).round(-1)
            covers[cover], start = np.where((start <= luck) & (luck < end), value, 0.0), end
        return pd.DataFrame(
            {
                "product": _category(self.lender.products, [name] * count),
                "repayment": _category(
                    ("annuity", "linear", "bullet"), [product.repayment] * count
                ),
                "in_dollars": in_dollars,
                "amount": amount,
                "term": random.choice(product.terms, count),
                "rate": np.where(in_dollars, assumed.DOLLAR_RATE_SHARE * rate, rate).round(4),
                "day": random.integers(1, 29, count),  # of the month: granted, and then due
                **covers,
                "true_pd": product.pd,
                "true_lgd": product.lgd,
            }
        )

    def _new_clients(self, count: int) -> pd.DataFrame:
        first, self.clients = self.clients + 1, self.clients + count
        branch = self._drawn(assumed.BRANCHES, count)
        desks = range(1, assumed.OFFICERS_IN_A_BRANCH + 1)
        officers = [f"{name[:3].upper()}-{desk:02}" for name in assumed.BRANCHES for desk in desks]
        officer = branch.codes * len(desks) + self.random.integers(len(desks), size=count)
        return pd.DataFrame(
            {
                "client": np.arange(first, first + count),
                "branch": branch,
                "officer": pd.Categorical.from_codes(officer, pd.Index(officers)),
                "sector": self._drawn(assumed.SECTORS, count),
                "record": self._drawn(assumed.RECORDS, count),
            }
        )

    def _drawn(self, shares: Mapping[str, float], count: int) -> "pd.Categorical[str]":
        codes = self.random.choice(len(shares), count, p=list(shares.values()))
        return pd.Categorical.from_codes(codes, pd.Index(list(shares)))

    def _lent_to(self, loans: pd.DataFrame, clients: pd.DataFrame) -> pd.DataFrame:
        first, self.granted = self.granted + 1, self.granted + len(loans)
        loans = pd.concat([loans, clients], axis=1).assign(loan=np.arange(first, self.granted + 1))
        for column, factors in self.lender.risks.items():
            for value, factor in factors.items():
                loans.loc[loans[column] == value, "true_pd"] *= factor
        return loans


def _category(
    names: Mapping[str, object] | tuple[str, ...], values: list[str]
) -> "pd.Categorical[str]":
    return pd.Categorical(values, list(names))
