"""How well a tree tells defaults apart, on the loans that it saw and on loans that it did not."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import scipy
from django.utils.translation import gettext_lazy as _

from engines.segmentation import gains, misclassification
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.segments.growing import Grown
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

GINI_DROP = 0.1
FEW_DEFAULTS = 30


def held_out(loans: pd.DataFrame, parameters: Values) -> np.ndarray:
    """Mark the loans to hold out.

    A hash picks them, so that row order changes nothing and an obligor's loans stay on one side.
    """
    names = loans["obligor"].fillna(loans["id"]) if "obligor" in loans else loans["id"]
    key = f"{parameters[SEED]:016}"
    hashes = pd.util.hash_array(names.to_numpy(object), hash_key=key, categorize=False)
    return np.asarray(hashes / 2.0**64 < parameters["holdout"])


class Sample:
    """Some of the loans, scored by the default rates that the tree learnt."""

    def __init__(self, name: str, tree: Grown, among: np.ndarray, cutoff: float) -> None:
        self.name, self.tree, self.cutoff = name, tree, cutoff
        self.loans, self.defaults = tree.counts(among)
        self.gains = gains(self.loans, self.defaults, tree.rates)
        self.gini = None if np.isnan(self.gains.gini) else float(self.gains.gini)
        self.misclassification = misclassification(self.loans, self.defaults, tree.rates > cutoff)

    def curve(self) -> dict[str, list[float]]:
        x, y = self.gains.loan_share, self.gains.default_share
        return {"loan_share": [0.0, *x.tolist()], "default_share": [0.0, *y.tolist()]}

    def classification(self) -> Iterator[Row]:
        """Count right and wrong calls at the stated cut-off, and at the mean default rate.

        The second is there because few segments of a sound book pass 50%.
        """
        root, good = self.tree.tree[0], self.loans - self.defaults
        for cutoff in dict.fromkeys([self.cutoff, root.defaults / root.loans]):
            bad = self.tree.rates > cutoff
            yield {
                "sample": self.name,
                "cutoff": cutoff,
                "defaults_caught": int(self.defaults[bad].sum()),
                "defaults_missed": int(self.defaults[~bad].sum()),
                "good_classed_bad": int(good[bad].sum()),
                "good_classed_good": int(good[~bad].sum()),
                "misclassification": misclassification(self.loans, self.defaults, bad),
            }


def comparison(training: Sample, test: Sample, names: list[str]) -> Iterator[Row]:
    for at, (name, rule) in enumerate(zip(names, training.tree.rules(), strict=True)):
        (loans, bad), (held, held_bad) = (
            (int(each.loans[at]), int(each.defaults[at])) for each in (training, test)
        )
        table = [[bad, loans - bad], [held_bad, held - held_bad]]
        yield {
            "segment": name,
            **rule,
            "training_loans": loans,
            "training_rate": bad / loans,
            "holdout_loans": held,
            "holdout_rate": held_bad / held if held else None,
            "p_value": float(scipy.stats.fisher_exact(table).pvalue) if held else None,
        }


def verdict(training: Sample, test: Sample) -> Iterator[Problem]:
    if (defaults := int(test.defaults.sum())) < FEW_DEFAULTS:
        text = _("The hold-out check proves little, since its defaults are few: %(count)s.")
        yield problem("weak_holdout", text, field="holdout", count=defaults)
    if training.gini is None or test.gini is None or training.gini - test.gini <= GINI_DROP:
        return
    text = _(
        "The Gini falls from %(before)s to %(after)s on the loans held out, so the tree has "
        "learnt noise. Use fewer levels or larger segments."
    )
    before, after = (partial(formats.percent, each.gini, 1) for each in (training, test))
    yield problem("overfitted", text, field="max_depth", before=before, after=after)
