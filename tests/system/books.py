"""Loan books whose figures are known, and synthetic ones that keep a worker busy."""

from dataclasses import dataclass

from tests.data import MICROFINANCE, third_party


@dataclass(frozen=True)
class KnownBook:
    name: str
    parameters: dict  # of `capital`
    figures: dict
    floored_pds: int

    @property
    def path(self):
        return MICROFINANCE if self.name == MICROFINANCE.name else third_party(self.name)

    @property
    def written_figures(self):
        return {name: f"{value:,.2f}" for name, value in self.figures.items()}


MICROFINANCE_BOOK = KnownBook(
    MICROFINANCE.name,
    {"regime": "basel2", "scaling": 1},
    {"exposure": 172_500, "expected_loss": 4_580.93, "capital": 8_398.84},
    floored_pds=0,
)
GCPM_BOOK = KnownBook(
    "gcpm_portfolio.csv",
    {"regime": "basel2"},
    {"exposure": 1_502_408_338.52, "expected_loss": 130_689_385.40},
    floored_pds=3,
)

# On the heavy book, one lasts several heartbeats, and the other minutes: its test cancels it.
_SIMULATION = {"method": "simulation", "sampling": "plain", "threads": 1}
LONG_RUN = {**_SIMULATION, "scenarios": 600_000}  # long enough to be cut into parts
ENDLESS_RUN = {**_SIMULATION, "scenarios": 20_000_000}


def write_heavy_book(folder):
    path = folder / "heavy.csv"
    rows = [f"{number},{1000 + number},0.2,0.45\n" for number in range(10_000)]
    path.write_text("id,exposure,pd,lgd\n" + "".join(rows))
    return path
