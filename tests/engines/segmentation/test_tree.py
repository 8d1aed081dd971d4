import math
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from engines.segmentation import (
    BLANK,
    Growth,
    Predictor,
    bin_codes,
    bin_edges,
    gains,
    grow_tree,
    leaves_of,
    misclassification,
)
from engines.segmentation.significance import bonferroni, log_p_value


def book(groups):
    """Codes and flags, from each code's loans and defaults."""
    codes = np.concatenate([np.full(loans, code) for code, (loans, _) in groups.items()])
    return codes, np.concatenate([np.arange(loans) < bad for loans, bad in groups.values()])


def root_of(groups, ordered=False, **growth):
    codes, defaulted = book(groups)
    return grow_tree([Predictor(codes, ordered)], defaulted, Growth(**growth))[0]


@pytest.mark.parametrize(("test", "power"), [("pearson", 1), ("likelihood_ratio", 0)])
def test_a_split_has_scipys_statistic_and_its_p_value_times_the_groupings(test, power):
    groups = {0: (200, 20), 1: (300, 31), 2: (100, 40), 3: (150, 0)}
    expected = stats.chi2_contingency([[449, 51], [60, 40], [150, 0]], lambda_=power)
    plain, adjusted = (root_of(groups, test=test, bonferroni=on).split for on in (False, True))
    assert plain.groups == adjusted.groups == ((0, 1), (2,), (3,))
    assert plain.statistic == pytest.approx(expected.statistic)
    assert plain.log_p_value == pytest.approx(math.log(expected.pvalue))
    assert adjusted.log_p_value == pytest.approx(math.log(6 * expected.pvalue))


@pytest.mark.parametrize(("categories", "groups"), [(2, 2), (3, 2), (5, 2), (5, 3), (6, 4), (4, 4)])
def test_bonferronis_multipliers_count_the_possible_groupings(categories, groups):
    def is_in_runs(labels):
        return np.count_nonzero(np.diff(labels)) == len(set(labels)) - 1

    every = [e for e in product(range(groups), repeat=categories) if len(set(e)) == groups]
    counted = [
        sum(map(allowed, every)) // math.factorial(groups)
        for allowed in (bool, is_in_runs, lambda labels: is_in_runs(labels[:-1]))
    ]
    kinds = (False, False), (True, False), (True, True)
    assert [bonferroni(categories, groups, ordered=o, floating=f) for o, f in kinds] == counted


@pytest.mark.parametrize("statistic", [3.0, 1300.0, 1400.0, 1e6])
def test_p_values_keep_their_order_far_below_the_smallest_float(statistic):
    assert log_p_value(statistic, 2) == pytest.approx(-statistic / 2, rel=1e-12)
    normal = math.log(2) + special.log_ndtr(-math.sqrt(statistic))
    assert log_p_value(statistic, 1) == pytest.approx(normal, rel=1e-12)


def test_only_neighbours_merge_in_an_order_and_the_blank_joins_any():
    groups = {0: (200, 20), 1: (200, 80), 2: (200, 21), BLANK: (200, 79)}
    assert root_of(groups).split.groups == ((0, 2), (1, BLANK))
    assert root_of(groups, ordered=True).split.groups == ((0,), (1, BLANK), (2,))


def test_noise_splits_no_more_often_than_the_level_only_with_the_adjustment():
    random = np.random.default_rng(1)
    books = [
        ([Predictor(random.integers(8, size=2000))], random.random(2000) < 0.2) for _ in range(400)
    ]
    adjusted, plain = (
        np.mean([len(grow_tree(*each, Growth(bonferroni=on, max_depth=1))) > 1 for each in books])
        for on in (True, False)
    )
    assert adjusted < 0.05 < 0.3 < plain


def test_limits_hold_children_add_up_and_row_order_changes_nothing():
    random = np.random.default_rng(2)
    codes = random.integers(BLANK, 8, size=(4, 20_000))
    defaulted, order = random.random(20_000) < codes.sum(axis=0) / 40, random.permutation(20_000)
    growth = Growth(max_depth=2, min_parent=2400, min_child=600)
    tree, shuffled = (
        grow_tree([Predictor(c[rows], i < 2) for i, c in enumerate(codes)], defaulted[rows], growth)
        for rows in (np.arange(20_000), order)
    )
    assert tree == shuffled
    assert min(node.loans for node in tree) >= 600
    assert min(node.loans for node in tree if node.split) >= 2400
    grandchildren = [tree[at] for child in tree[0].children for at in tree[child].children]
    assert grandchildren
    assert not any(node.split for node in grandchildren)
    leaves, strayed = leaves_of(tree, codes, [True, True, False, False])
    assert (strayed == -1).all()
    for at, node in enumerate(tree):
        if not node.split:
            assert (node.loans, node.defaults) == (
                (leaves == at).sum(),
                defaulted[leaves == at].sum(),
            )


def test_an_unseen_category_follows_the_largest_branch_and_an_ordered_one_its_place():
    codes, defaulted = book({1: (100, 5), 3: (300, 90), 5: (100, 70)})
    later = [0, 2, 4, 9, BLANK, -2]
    nominal, ordinal = (
        leaves_of(grow_tree([Predictor(codes, ordered)], defaulted), [later], [ordered])
        for ordered in (False, True)
    )
    assert [each.tolist() for each in nominal] == [[2] * 6, [0] * 6]
    assert [each.tolist() for each in ordinal] == [[1, 2, 3, 3, 2, 2], [-1, -1, -1, -1, 0, 0]]


def test_bins_are_of_equal_size_and_a_heavy_value_swallows_no_other():
    edges = bin_edges([*range(1, 101), np.nan], 4)
    assert edges.tolist() == [25, 50, 75]
    assert bin_codes([-5, 25, 25.5, 1e9, np.nan], edges).tolist() == [0, 0, 1, 3, BLANK]
    assert bin_edges([1, 2, 3, 4, 5, *[6] * 95], 4).tolist() == [5]
    assert bin_edges([np.nan], 4).size == 0


def test_gains_gini_and_misclassification():
    loans, defaults, scores = [100, 100, 100], [20, 5, 40], np.array([0.2, 0.05, 0.4])
    found = gains(loans, defaults, scores)
    assert found.default_share == pytest.approx(np.array([40, 60, 65]) / 65)
    assert found.index == pytest.approx(np.array([0.4, 0.3, 65 / 300]) / (65 / 300))
    bad, good = np.repeat(scores, defaults), np.repeat(scores, np.subtract(loans, defaults))
    area = stats.mannwhitneyu(bad, good).statistic / (65 * 235)
    assert found.gini == pytest.approx(2 * area - 1)
    assert misclassification(loans, defaults, scores > 0.3) == pytest.approx((60 + 25) / 300)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: Predictor(np.array([0.5])), "codes"),
        (lambda: Predictor(np.array([1000])), "codes"),
        (lambda: Growth(test="yates"), "test"),
        (lambda: Growth(alpha_merge=2), "alpha_merge"),
        (lambda: grow_tree([Predictor(np.array([0, 1]))], [0, 2]), "defaulted"),
        (lambda: grow_tree([Predictor(np.array([0]))], [0, 1]), "each predictor"),
        (lambda: gains([1], [2], [0]), "defaults"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()
