"""CHAID (Kass, 1980) on a default flag: growing a tree, applying it, and judging it."""

from engines.segmentation.binning import bin_codes, bin_edges
from engines.segmentation.judging import Gains, gains, misclassification
from engines.segmentation.tree import BLANK, Growth, Node, Predictor, Split, grow_tree, leaves_of

__all__ = [
    "BLANK",
    "Gains",
    "Growth",
    "Node",
    "Predictor",
    "Split",
    "bin_codes",
    "bin_edges",
    "gains",
    "grow_tree",
    "leaves_of",
    "misclassification",
]
