"""Synthetic loan books that are stable or slowly worsen. They know nothing of the detector.

Loans are held as counts by size and arrears band, which is the same as drawing them one by one and
far quicker.
"""

from dataclasses import dataclass

import numpy as np
import scipy

# Current, 1-30, 31-60, 61-90, and three months over 90 days, after which a loan is written off.
BANDS = 7
WORSENS = np.array([np.nan, 0.25, 0.55, 0.7, 0.85, 0.85, 0.85])
STAYS = np.array([np.nan, 0.2, 0.1, 0.05, 0.0, 0.0, 0.0])
PD = np.array([0.02, 0.15, 0.45, 0.7, 1, 1, 1])
LGD = 0.6
# Log-normal balances: the largest 1% of loans hold 9% of the book.
_EDGES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985, 0.996, 0.9993, 1])
SHARES = np.diff(_EDGES)
SIZES = np.diff(scipy.special.ndtr(scipy.special.ndtri(_EDGES) - 1)) / SHARES
STABLE, RISEN, RISE_MONTHS = 0.022, 0.034, 9
_WARM_UP = 24


@dataclass(frozen=True)
class Setting:
    loans: int = 100_000
    redrawn: bool = False  # each month's arrears are drawn afresh
    cycle: float = 0.0  # standard deviation of a shared AR(1) in the log of falling behind
    season: float = 0.0  # amplitude of a yearly wave in it
    growth: float = 0.0  # a month
    hidden: bool = False  # during the rise, loans are written off early to hold PAR30 down
    missing: bool = False  # one month in eight was never loaded


def _moves(entry, push=1.0):
    """Transition matrices, by book. A loan that is written off is replaced by a current one."""
    entry = np.atleast_1d(entry)
    worsens = np.tile(WORSENS, (entry.size, 1))
    worsens[:, 1:4] *= np.reshape(push, (-1, 1))
    worsens[:, 0] = entry
    moves = np.zeros((entry.size, BANDS, BANDS + 1))
    for band in range(BANDS):
        moves[:, band, band + 1] = worsens[:, band]
        if band:
            moves[:, band, band] = STAYS[band]
        moves[:, band, 0] = 1 - moves[:, band].sum(axis=1)
    return moves


def _step(shares, entry):
    moved = shares @ _moves(entry)[0]
    return np.append(moved[0] + moved[-1], moved[1:-1])


def _steady(entry):
    shares = np.eye(BANDS)[0]
    for _ in range(60):
        shares = _step(shares, entry)
    return shares


ENTRY = scipy.optimize.brentq(lambda each: _steady(each)[2:].sum() - STABLE, 0.001, 0.2)


def _risen(slope):
    shares = _steady(ENTRY)
    for month in range(1, RISE_MONTHS + 1):
        shares = _step(shares, ENTRY * (1 + slope * month))
    return shares[2:].sum()


# Falling behind grows by this much a month, for PAR30 to reach 3.4% in the ninth.
SLOPE = scipy.optimize.brentq(lambda each: _risen(each) - RISEN, 0, 1)


def simulate(setting, books, history, months, rising, seed):
    """Returns the months loaded, and by figure an array of shape (4, months, books).

    Its rows are the rate by balance, the effective loans, the rate by number and the loans.

    Month 0 is the last of `history` stable ones.
    """
    random = np.random.default_rng(seed)
    steady = _steady(ENTRY)
    loans = np.round(setting.loans * SHARES).astype(int)
    counts = random.multinomial(loans, steady, (books, SIZES.size))
    cycle, phase = random.normal(size=books), random.uniform(0, 12, books)
    skipped = random.integers(8)
    loaded, rows = [], []
    for month in range(1 - history - _WARM_UP, months + 1):
        cycle = 0.7 * cycle + np.sqrt(1 - 0.7**2) * random.normal(size=books)
        wave = np.sin(2 * np.pi * (month + phase) / 12)
        shared = np.exp(setting.cycle * cycle + setting.season * wave)
        risen = min(max(month, 0), RISE_MONTHS) if rising else 0
        if setting.redrawn:
            late = np.outer(shared * (1 + (RISEN / STABLE - 1) * risen / RISE_MONTHS), steady[1:])
            moves = np.column_stack([1 - late.sum(axis=1), late, np.zeros(books)])[:, None]
        else:
            push = np.minimum(shared**0.3, 1.3)
            moves = _moves(ENTRY * shared * (1 + SLOPE * risen), push)
        flows = random.multinomial(counts, moves[:, None])
        before, counts = counts, flows.sum(axis=2)[..., :-1]
        counts[..., 0] += flows[..., -1].sum(axis=2)
        if setting.hidden and risen:
            _write_off_early(counts, random)
        if month > -history:
            counts[..., 0] += random.poisson(setting.growth * counts.sum(axis=2))
            if not (setting.missing and month % 8 == skipped):
                follows = bool(loaded) and loaded[-1] == month - 1
                rows.append(_figures(before, flows, counts, follows))
                loaded.append(month)
    series = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return np.array(loaded), {name: each.swapaxes(0, 1) for name, each in series.items()}


def _write_off_early(counts, random):
    balances = SIZES @ counts
    excess = balances[:, 2:].sum(axis=1) - STABLE * balances.sum(axis=1)
    share = np.clip(excess / balances[:, 4:].sum(axis=1), 0, 1)
    gone = random.binomial(counts[..., 4:], share[:, None, None])
    counts[..., 4:] -= gone
    counts[..., 0] += gone.sum(axis=2)


def _figures(before, flows, counts, follows):
    balances = SIZES @ counts
    total = balances.sum(axis=1)
    effective = total**2 / (SIZES**2 @ counts).sum(axis=1)
    loans, unknown = counts.sum((1, 2)), np.full(total.shape, np.nan)
    late = counts[..., 2:].sum((1, 2)) / loans
    figures = {
        "par30": (balances[:, 2:].sum(axis=1) / total, effective, late, loans),
        "expected_loss_rate": (balances @ PD * LGD / total, effective, unknown, loans),
    }
    for band, name in enumerate(["roll_rate", "worsening_rate"]):
        opening, rolled = before[..., band], flows[:, :, band, band + 1 :].sum(axis=2)
        rate, number = (rolled @ SIZES) / (opening @ SIZES), opening.sum(axis=1)
        by_number = rolled.sum(axis=1) / number
        figures[name] = rate if follows else unknown, number * effective / loans, by_number, number
    return figures
