"""Books as predictors, and the CHAID package's tree in the terms of ours."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from engines.segmentation import Growth, Predictor, bin_codes, bin_edges
from tests.data import third_party

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Imports of optional packages")  # for drawing
    from CHAID import Tree

# The package has no Bonferroni adjustment and no level for a split.
AS_THE_PACKAGE = {"bonferroni": False, "alpha_split": 1}


def coded(column, ordered):
    codes = bin_codes(column, bin_edges(column, 10)) if ordered else column.factorize(sort=True)[0]
    return Predictor(codes, ordered)


def german():
    frame = pd.read_csv(third_party("german_credit.csv"), header=None)
    predictors = [coded(frame[i], frame[i].dtype.kind == "i") for i in range(20)]
    return predictors, frame[20].to_numpy() == 2


def taiwan():
    frame = pd.read_csv(third_party("taiwan_cards.csv"))
    nominal = ("SEX", "EDUCATION", "MARRIAGE", "PAY_0", "PAY_2", "PAY_3")
    ordered = ("LIMIT_BAL", "AGE", "BILL_AMT1", "PAY_AMT1")
    predictors = [coded(frame[name], name in ordered) for name in nominal + ordered]
    return predictors, frame.iloc[:, -1].to_numpy() == 1


def synthetic_frame(loans):
    """Five columns of text, one of them with blanks, and five of numbers. Seven bear on default."""
    random = np.random.default_rng(1980)
    risk, columns = np.full(loans, -2.2), {}
    for at, (size, weight) in enumerate([(4, 0.6), (6, 0.4), (12, 0.3), (3, 0.3), (20, 0)]):
        codes = random.integers(size, size=loans)
        names = np.array([None if at == 1 and i == 0 else f"c{i:02}" for i in range(size)])
        columns[f"text{at}"] = names[codes]
        risk += weight * random.normal(size=size)[codes]
    for at, weight in enumerate([0.5, -0.3, 0.2, 0, 0]):
        scores = random.normal(size=loans)
        columns[f"number{at}"] = (1000 * np.exp(scores)).round(2)
        risk += weight * scores
    return pd.DataFrame(columns).assign(defaulted=(random.random(loans) < expit(risk)).astype(int))


def synthetic(loans=8000):
    frame = synthetic_frame(loans)
    defaulted = frame.pop("defaulted").to_numpy() == 1
    return [coded(frame[name], name.startswith("number")) for name in frame], defaulted


def their_nodes(predictors, defaulted, growth: Growth):
    """The package's nodes in our order: the root, then each child and its descendants."""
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
