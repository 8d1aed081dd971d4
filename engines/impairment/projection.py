"""A book's balances rolled forward month by month, and the rate at which its loans break even."""

from dataclasses import dataclass

import numpy as np

from engines.arguments import FloatArray
from engines.impairment.roll_rates import RollRates


@dataclass(frozen=True, eq=False)
class Projection:
    """Arrays by month and pool. `balances` also go by state, and start with the opening ones."""

    balances: FloatArray
    write_offs: FloatArray
    disbursed: FloatArray

    @property
    def repaid(self) -> FloatArray:
        owed = self.balances.sum(axis=2)
        return owed[:-1] + self.disbursed - self.write_offs - owed[1:]


def project(
    rates: RollRates,
    schedules: FloatArray,
    new_loans: FloatArray,
    disbursed: FloatArray,
    slipping: FloatArray | None = None,
) -> Projection:
    """Roll pools of loans forward. `rates` has one segment for each pool.

    A loan that is up to date owes what its contract says, less prepayments. A late one's balance
    moves only by the payments seen in its state, even past maturity, and returns to the contract
    when it catches up. So each state carries its loans' schedules along with their balance.

    Args:
        schedules: (pools, states, months + 1) today's balance, and then what the loans of each
            state would owe at each month's end if they were up to date by then.
        new_loans: the same for one unit lent, from the end of the month in which it is lent.
        disbursed: (months, pools).
        slipping: (months, pools) a factor on the share of loans that fall behind.
    """
    months = len(disbursed)
    balance, due = schedules[..., 0], schedules[..., 1:]
    balances, write_offs = [balance], []
    for month in range(months):
        now = rates if slipping is None else rates.slipping(slipping[month])
        write_offs.append((balance * now.write_off).sum(axis=1))
        # Only new lending raises a balance.
        most = np.divide(balance, due[..., 0], np.zeros_like(balance), where=due[..., 0] > 0)
        moves = now.moves.copy()
        moves[..., 0] *= np.minimum(now.keeps, most)
        due = moves.transpose(0, 2, 1) @ due
        balance = np.einsum("ps,pst->pt", balance, now.carries)
        balance[:, 0] = due[:, 0, 0]
        lent = disbursed[month, :, None, None] * new_loans[..., : months - month]
        balance, due = balance + lent[..., 0], due[..., 1:] + lent[..., 1:]
        balances.append(balance)
    return Projection(np.array(balances), np.array(write_offs), disbursed)


def break_even_rate(yearly_cost: FloatArray) -> FloatArray:
    """The effective annual rate whose monthly interest pays a year's cost per unit of balance."""
    return (1 + yearly_cost / 12) ** 12 - 1
