import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from engines.market import correlations_are_possible, default_var

DRAWS = {"scenarios": 200_000, "seed": 1}


def pair(correlation):
    return [[1, correlation], [correlation, 1]]


def test_two_issuers_default_together_as_often_as_the_bivariate_normal_says():
    both = multivariate_normal(cov=pair(0.6)).cdf(ndtri([0.05, 0.1]))
    for confidence, var in (1 - 0.9 * both, 300), (1 - 1.1 * both, 200):
        assert (
            default_var([100, 200], [0.05, 0.1], pair(0.6), confidence=confidence, **DRAWS) == var
        )


@pytest.mark.parametrize(("correlation", "var"), [(0, 100), (1, 200)])
def test_the_extremes_of_correlation(correlation, var):
    assert default_var([100, 100], [0.02, 0.02], pair(correlation), confidence=0.99, **DRAWS) == var


def test_impossible_correlations_are_refused():
    matrix = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
    assert not correlations_are_possible(matrix)
    with pytest.raises(ValueError, match="semi-definite"):
        default_var(np.ones(3), np.full(3, 0.1), matrix, confidence=0.99, **DRAWS)
