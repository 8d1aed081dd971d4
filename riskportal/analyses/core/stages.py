"""Long work in fixed parts, so that several workers can share it and no figure depends on that."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Stage:
    """Work in parts that workers can share. Its name is unique within a run.

    `compute` takes a part's number and its own progress.
    A worker that is given one part repeats the analysis up to this stage, so what comes before
    a stage should be quick, or a stage too.
    """

    name: str
    parts: int
    compute: Callable[[int, Progress], np.ndarray]
    progress: Progress  # of the whole stage


def in_turn(stage: Stage) -> Iterator[np.ndarray]:
    for part in range(stage.parts):
        yield stage.compute(part, share_of(stage.progress, part, part + 1, stage.parts))


def share_of(progress: Progress, start: float, end: float, whole: float = 1) -> Progress:
    """The progress of a step that runs from `start` to `end` of the whole."""
    return lambda done: progress((start + done * (end - start)) / whole)
