"""The CHAID package grows the same trees, but for three habits of its own that are shown here."""

from dataclasses import replace

import numpy as np
import pytest

from engines.segmentation import Growth, Predictor, grow_tree, leaves_of
from tests.engines.segmentation.package import (
    AS_THE_PACKAGE,
    german,
    synthetic,
    taiwan,
    their_nodes,
)

ANY_SIZE = Growth(min_parent=2, min_child=1, **AS_THE_PACKAGE)


def generated():
    """A synthetic book, without the columns of many categories on which the package is slow."""
    predictors, defaulted = synthetic(6000)
    return [predictors[at] for at in (0, 1, 3, 5, 6, 8)], defaulted


BOOKS = pytest.mark.parametrize("book", [german, taiwan, generated])


def their_split(node, predictors):
    """The package's split of a node. It lists the categories that the node lacks too."""
    if not node.split.valid():
        return None
    present = set(predictors[node.split.column_id].codes[node.indices].tolist())
    groups = {frozenset(present & set(group)) for group in node.split.split_map}
    return node.split.column_id, groups


def our_split(node):
    return node.split and (node.split.predictor, set(map(frozenset, node.split.groups)))


def among(predictors, rows):
    """A subset of the loans, with ordered categories numbered afresh so that none is missing."""
    return [
        Predictor(np.unique(each.codes[rows], return_inverse=True)[1], each.ordered)
        for each in predictors
    ]


def both_roots(predictors, defaulted, growth):
    once = replace(growth, max_depth=1)
    theirs = their_nodes(predictors, defaulted, once)[0]
    return our_split(grow_tree(predictors, defaulted, once)[0]), their_split(theirs, predictors)


@pytest.mark.parametrize(("book", "min_parent"), [(german, 100), (taiwan, 100), (generated, 600)])
def test_whole_trees_of_large_nodes_agree_in_loans_statistics_and_p_values(book, min_parent):
    predictors, defaulted = book()
    growth = replace(ANY_SIZE, min_parent=min_parent)
    ours, theirs = (grow(predictors, defaulted, growth) for grow in (grow_tree, their_nodes))
    assert len(ours) == len(theirs) > 15
    leaves, _ = leaves_of(ours, [p.codes for p in predictors], [p.ordered for p in predictors])
    our_leaves = {frozenset(np.flatnonzero(leaves == leaf)) for leaf in np.unique(leaves)}
    assert our_leaves == {frozenset(node.indices) for node in theirs if node.is_terminal}
    our_tests = sorted((n.split.statistic, np.exp(n.split.log_p_value)) for n in ours if n.split)
    their_tests = sorted((n.split.score, n.split.p) for n in theirs if n.split.valid())
    np.testing.assert_allclose(our_tests, their_tests, rtol=1e-9, atol=1e-300)


def has_two_pure_categories(predictor, defaulted):
    rates = np.bincount(predictor.codes, defaulted) / np.bincount(predictor.codes)
    return max((rates == 0).sum(), (rates == 1).sum()) > 1


def assert_agree_but_for_the_habits(nodes, predictors, defaulted):
    """Compare splits, with no least size, gap in an order or predictor with two pure categories."""
    compared = 0
    for node in (node for node in nodes if node.split.valid()):
        flags = defaulted[node.indices]
        fair = [p for p in among(predictors, node.indices) if not has_two_pure_categories(p, flags)]
        if fair:
            ours, theirs = both_roots(fair, flags, ANY_SIZE)
            assert ours == theirs
            compared += ours is not None
    assert compared > 5


@BOOKS
def test_in_small_nodes_they_differ_only_by_gaps_and_pure_categories(book):
    predictors, defaulted = book()
    nodes = their_nodes(predictors, defaulted, ANY_SIZE)
    assert_agree_but_for_the_habits(nodes, predictors, defaulted)


def test_the_package_stops_merging_at_two_categories_with_no_default():
    codes, defaulted = np.repeat([0, 1, 2], 100), np.arange(300) >= 270
    ours, theirs = both_roots([Predictor(codes)], defaulted, ANY_SIZE)
    assert ours == (0, {frozenset({0, 1}), frozenset({2})})
    assert theirs == (0, {frozenset({0}), frozenset({1}), frozenset({2})})


def test_the_package_never_merges_across_a_gap_in_an_order():
    codes, defaulted = np.repeat([0, 2], 100), np.tile(np.arange(100) < 20, 2)
    codes, defaulted = np.append(codes, [3] * 100), np.append(defaulted, np.arange(100) < 60)
    ours, theirs = both_roots([Predictor(codes, ordered=True)], defaulted, ANY_SIZE)
    assert ours == (0, {frozenset({0, 2}), frozenset({3})})
    assert theirs == (0, {frozenset({0}), frozenset({2}), frozenset({3})})


@BOOKS
def test_with_a_least_size_they_differ_since_the_package_does_not_keep_it(book):
    """It checks the size of only the last pair that it looked at, and passes over some merges on
    the way. We merge by significance, and then join each small group to the one most like it."""
    predictors, defaulted = book()
    growth = replace(ANY_SIZE, min_parent=100, min_child=50)
    ours, theirs = (grow(predictors, defaulted, growth) for grow in (grow_tree, their_nodes))
    assert our_split(ours[0]) == their_split(theirs[0], predictors)
    assert min(len(node.indices) for node in theirs) < 50 <= min(node.loans for node in ours)
    assert_agree_but_for_the_habits(theirs, predictors, defaulted)
