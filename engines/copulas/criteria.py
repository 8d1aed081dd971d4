"""Information criteria. For each, the lower the better."""

from dataclasses import dataclass

import numpy as np

CRITERIA = ("aic", "bic", "hannan_quinn", "log_likelihood")
# Burnham and Anderson (2002): within 2 of the best, a model has substantial support.
CLOSE = 2.0


@dataclass(frozen=True, kw_only=True)
class Likelihood:
    log_likelihood: float
    estimated: int  # how many parameters
    observations: int

    @property
    def aic(self) -> float:
        return 2 * self.estimated - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(self.estimated * np.log(self.observations) - 2 * self.log_likelihood)

    @property
    def hannan_quinn(self) -> float:
        penalty = 2 * self.estimated * np.log(np.log(self.observations))
        return float(penalty - 2 * self.log_likelihood)

    def score(self, criterion: str) -> float:
        if criterion not in CRITERIA:
            raise ValueError(f"criterion must be one of {', '.join(CRITERIA)}; got {criterion!r}")
        value = getattr(self, criterion)
        return -2 * value if criterion == "log_likelihood" else value
