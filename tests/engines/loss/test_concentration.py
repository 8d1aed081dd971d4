import numpy as np
import pandas as pd
import pytest

from engines.loss import granularity_adjustment, herfindahl_index
from tests.data import REFERENCE

COMPUTED = pd.read_csv(REFERENCE / "computed_granularity_adjustment.csv")


@pytest.mark.parametrize("row", list(COMPUTED.itertuples()), ids=lambda row: str(row.Index))
def test_the_adjustment_for_equal_obligors(row):
    found = granularity_adjustment(
        exposure=np.full(row.equal_obligors, 7.0), pd=row.pd, lgd=row.lgd, k=row.k_irb, xi=row.xi
    )
    assert (found.full, found.simplified) == pytest.approx(
        (row.ga_full, row.ga_simplified), abs=1e-9
    )


def test_for_like_obligors_the_adjustment_follows_the_herfindahl_index():
    row, exposure = COMPUTED.iloc[0], [50, 30, 20]
    assert herfindahl_index(exposure) == pytest.approx(0.38)
    found = granularity_adjustment(exposure=exposure, pd=row.pd, lgd=row.lgd, k=row.k_irb)
    assert found.full == pytest.approx(row.ga_full * 100 * 0.38)


def test_a_book_with_nothing_to_lose_has_neither():
    assert herfindahl_index([0, 0]) is None
    assert granularity_adjustment(exposure=[0, 5], pd=0.1, lgd=[1, 0], k=[0.1, 0]) is None
