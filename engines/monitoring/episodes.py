"""An alert is raised once, again only if things worsen, and resolved when they recover."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Steps = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Signal:
    """Arrays of shape (steps, subjects). Higher is worse, and NaN is unknown.

    Attributes:
        value: what is watched.
        threshold: a value above it raises an alert. The alert is resolved when the value is back
            at the threshold that first raised it, however the threshold moves meanwhile.
        worse: if an alert is raised at this step, a later value above this raises it again.
        is_a_move: the threshold measures a move from earlier values. Another such move then
            raises the alert again too, if it passes the value last reported.
        memory: this many steps after it was last raised, a value above the threshold begins a new
            episode. Without it, one old peak could hide every later move.
    """

    value: Floats
    threshold: Floats
    worse: Floats
    is_a_move: bool = False
    memory: float = np.inf


@dataclass(frozen=True, eq=False)
class Events:
    """One entry for each time that an alert was raised, in order of step.

    Attributes:
        threshold: the level that the value passed.
        previous: the step at which the same episode was last raised, or −1 for a new episode.
        opened: the step at which its episode began.
        resolved: the step at which its episode ended, or −1 while it is open.
    """

    step: Steps
    subject: Steps
    threshold: Floats
    previous: Steps
    opened: Steps
    resolved: Steps


def find_events(signal: Signal, first_step: int = 0) -> Events:
    """Steps before `first_step` are not watched. An unknown value changes nothing."""
    steps, subjects = signal.value.shape
    if not signal.value.shape == signal.threshold.shape == signal.worse.shape:
        raise ValueError("value, threshold and worse must have one shape")
    opened, raised = np.full(subjects, -1), np.full(subjects, -1)
    recovery, reported, worse = (np.full(subjects, np.nan) for _ in range(3))
    found: list[tuple[int, int, float, int, int]] = []
    resolved: dict[tuple[int, int], int] = {}
    for step in range(first_step, steps):
        value, threshold = signal.value[step], signal.threshold[step]
        begins_anew = (opened >= 0) & (step - raised >= signal.memory) & (value > threshold)
        for subject in np.flatnonzero((value <= recovery) | begins_anew):
            resolved[int(subject), opened[subject]] = step
            opened[subject] = raised[subject] = -1
            recovery[subject] = reported[subject] = worse[subject] = np.nan
        level = np.where(opened < 0, threshold, worse)
        if signal.is_a_move:
            level = np.fmin(level, np.maximum(threshold, reported))
        for subject in np.flatnonzero(value > level):
            if opened[subject] < 0:
                opened[subject], recovery[subject] = step, threshold[subject]
            found.append((step, int(subject), level[subject], raised[subject], opened[subject]))
            raised[subject] = step
            reported[subject], worse[subject] = value[subject], signal.worse[step, subject]
    table = np.array(found, dtype=float).reshape(-1, 5).T
    at, who, previous, began = table[[0, 1, 3, 4]].astype(np.int64)
    ends = [resolved.get(episode, -1) for episode in zip(who, began, strict=True)]
    return Events(at, who, table[2], previous, began, np.array(ends, dtype=np.int64))
