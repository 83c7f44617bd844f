"""Measuring rivals in turns, so that a busy spell of the machine hits all alike."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array


def in_turns[Rival](measure: Callable[[Rival], ArrayLike], rivals: Sequence[Rival], rounds: int) -> Array:
    """Each rival's median over the rounds."""
    return np.median([[measure(rival) for rival in rivals] for _ in range(rounds)], axis=0)


def timed[Result](work: Callable[[], Result]) -> tuple[float, Result]:
    """The seconds that it took, and its result."""
    begin = time.perf_counter()
    result = work()
    return time.perf_counter() - begin, result
