"""A book reduced to a few thousand sizes of loss: enough to tell how far its grid must reach."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from engines.actuarial.banding import to_multiples
from engines.actuarial.distribution import cumulative, quantile_point
from engines.actuarial.models import Streams
from engines.actuarial.portfolio import Events
from engines.actuarial.recovery import Outcomes, rough_outcomes
from engines.actuarial.transform import compound_by_fft
from engines.arguments import FloatArray, IntArray

SIZES_IN_AN_OCTAVE = 16
PILOT_POINTS = 4096
FAR_TAIL = 1e-12
SPAN_IN_VARS = 8  # a grid that cannot hold the far tail reaches this many times the VaR


@dataclass(frozen=True, eq=False)
class Sketch:
    variances: FloatArray  # (streams,)
    stream: IntArray  # the others have one value for each size of loss in each stream
    rate: FloatArray
    loss: FloatArray

    @classmethod
    def of(cls, events: Events, streams: Streams) -> Self:
        event, mass, loss = rough_outcomes(events)
        size = (SIZES_IN_AN_OCTAVE * np.log2(np.maximum(loss, 1e-15 * loss.max()))).astype(np.int64)
        size -= size.min()
        # One product sums the rates, in its real part, and the amounts, in its imaginary part.
        shape = events.loan.size, size.max() + 1
        sums = (streams.rates @ csr_array((mass * (1 + 1j * loss), (event, size)), shape)).tocoo()
        kept = sums.data.imag > 0
        rate, amount = sums.data.real[kept], sums.data.imag[kept]
        return cls(streams.variances, sums.row[kept].astype(np.int64), rate, amount / rate)

    def far_tail(self, unit: float = 0.0) -> float:
        """Chernoff's bound on the loss exceeded with FAR_TAIL, however it is banded to `unit`."""
        loss = self.loss + unit
        rate = self.rate * self.loss / loss
        best = math.inf
        # From where the largest loss would overflow, down to where any gamma factor is finite.
        for t in 100 / loss.max() * 0.75 ** np.arange(200):
            q = np.bincount(self.stream, rate * np.expm1(t * loss), self.variances.size)
            s = np.maximum(self.variances, 1e-300)
            if (s * q).max() < 1:
                bound = float(-(np.log1p(-s * q) / s).sum() - math.log(FAR_TAIL)) / t
                if bound > best:
                    break
                best = bound
        return best

    def span(self, confidence: float) -> float:
        """To the far tail, unless a remote loss would then leave the VaR only a few points."""
        span = self.far_tail()
        if math.exp(-self._log_of_no_loss()) >= confidence:
            return span
        for _ in range(20):
            closer = SPAN_IN_VARS * self._var_at_most(span, confidence)
            if closer > span / 2:
                return min(span, closer)
            span = closer
        return span

    def banding_shift(self, unit: float, span: float, rounds_up: bool) -> float:
        """Three standard deviations of the many small losses, banded less unbanded.

        The few largest are left out: they are lumps, and would hide the blur between them.
        """
        order = np.argsort(-self.loss)
        body = np.zeros(self.loss.size, dtype=bool)
        body[order] = np.cumsum(self.rate[order]) > 1
        amount = self.rate * (self.loss if rounds_up else np.minimum(self.loss, unit / 4))
        noise = unit * float(amount[self.loss < span].sum())
        variance = self._variance(body)
        return 3 * (math.sqrt(variance + noise) - math.sqrt(variance))

    def std_within(self, span: float) -> float:
        return math.sqrt(self._variance(self.loss < span))

    def _variance(self, which: np.ndarray) -> float:
        amount = self.rate * self.loss * which
        means = np.bincount(self.stream, amount, self.variances.size)
        return float(amount @ self.loss + self.variances @ means**2)

    def _log_of_no_loss(self) -> float:
        """Negated."""
        s = np.maximum(self.variances, 1e-100)
        return float((np.log1p(s * np.bincount(self.stream, self.rate, s.size)) / s).sum())

    def _var_at_most(self, span: float, confidence: float) -> float:
        unit = span / PILOT_POINTS
        stream, rate, loss = to_multiples(
            Outcomes(self.stream, self.rate, self.loss), unit, "split"
        )
        places = stream, np.minimum(loss, PILOT_POINTS).astype(np.int64)
        rates = csr_array((rate, places), (self.variances.size, PILOT_POINTS + 1))
        cdf = cumulative(compound_by_fft(self.variances, rates))
        return (quantile_point(cdf, confidence) + 2) * unit
