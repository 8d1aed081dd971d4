"""CHAID beside the CHAID package, and the whole analysis on 1,000,000 loans and 10 predictors.

python -m benchmarks.segmentation
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import django

from engines.segmentation import Growth, Predictor, grow_tree
from tests.engines.segmentation.package import (
    AS_THE_PACKAGE,
    synthetic,
    synthetic_frame,
    their_nodes,
)

LOANS = 1_000_000


def timed(job: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best CPU time, and the result."""
    times = []
    for _ in range(repeats):
        start, result = time.process_time(), job()
        times.append(time.process_time() - start)
    return min(times), result


def against_the_package(loans: int, repeats: int) -> None:
    """Time both, from the same coded columns and under settings that give the same tree."""
    predictors, defaulted = synthetic(loans)
    growth = Growth(min_parent=loans // 40, min_child=1, **AS_THE_PACKAGE)

    def ours() -> Any:
        return grow_tree([Predictor(p.codes, p.ordered) for p in predictors], defaulted, growth)

    ours()  # compiles the kernels
    our_time, tree = timed(ours, repeats)
    their_time, nodes = timed(partial(their_nodes, predictors, defaulted, growth), repeats)
    same = sorted(node.loans for node in tree) == sorted(len(node.indices) for node in nodes)
    print(
        f"  {loans:>9,} loans: package {their_time:6.2f} s, ours {our_time:6.3f} s: "
        f"{their_time / our_time:3.0f}x. Nodes: {len(nodes)} and {len(tree)}, "
        f"of {'the same' if same else 'other'} sizes"
    )


def whole_analysis() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.analyses.segments.analysis import LOANS as COLUMNS
    from riskportal.intake import ReadOptions, read_file
    from tests.analysing import analyse

    book = synthetic_frame(LOANS)
    names = list(book.columns.drop("defaulted"))
    content = book.to_csv(index_label="id").encode()
    options = ReadOptions(keep=names)
    reading, table = timed(partial(read_file, content, COLUMNS, options))
    seconds, result = timed(partial(analyse, "segments", table, predictors=names))
    print(f"{LOANS:,} loans and {len(names)} predictors: reading the file {reading:.1f} s")
    print(f"  the analysis, with its hold-out tree {seconds:.1f} s")
    print(f"  segments: {result.summary['segments']}")


def main() -> None:
    print("A tree of three levels on 10 predictors")
    for loans, repeats in (30_000, 3), (LOANS, 1):
        against_the_package(loans, repeats)
    whole_analysis()


if __name__ == "__main__":
    main()
