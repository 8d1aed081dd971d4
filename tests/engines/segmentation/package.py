"""The public files as predictors, and the CHAID package's tree in the terms of ours."""

import numpy as np
import pandas as pd
from CHAID import Tree

from engines.segmentation import Growth, Predictor, bin_codes, bin_edges
from tests.data import third_party

# The package has no Bonferroni adjustment and no level for a split.
AS_THE_PACKAGE = {"bonferroni": False, "alpha_split": 1}


def coded(column, ordered):
    codes = bin_codes(column, bin_edges(column, 10)) if ordered else column.factorize(sort=True)[0]
    return Predictor(codes, ordered)


def german():
    frame = pd.read_csv(third_party("german_credit.csv"), header=None)
    return [coded(frame[i], frame[i].dtype.kind == "i") for i in range(20)], frame[20] == 2


def taiwan():
    frame = pd.read_csv(third_party("taiwan_cards.csv"))
    nominal = ("SEX", "EDUCATION", "MARRIAGE", "PAY_0", "PAY_2", "PAY_3")
    ordered = ("LIMIT_BAL", "AGE", "BILL_AMT1", "PAY_AMT1")
    predictors = [coded(frame[name], name in ordered) for name in nominal + ordered]
    return predictors, frame.iloc[:, -1] == 1


def their_nodes(predictors, defaulted, growth: Growth):
    tree = Tree.from_numpy(
        np.column_stack([each.codes.astype(int) for each in predictors]),
        np.asarray(defaulted, int),
        alpha_merge=growth.alpha_merge,
        max_depth=growth.max_depth,
        min_parent_node_size=growth.min_parent - 1,  # it splits above this size, we from it
        min_child_node_size=growth.min_child,
        variable_types=["ordinal" if each.ordered else "nominal" for each in predictors],
    )
    return tree.tree_store
