"""A lock by which threads take turns, since gmsh, PETSc and Matplotlib each have one state for the whole process."""

from collections.abc import Callable
from functools import wraps
from threading import RLock

TURN = RLock()


def in_turn[**Arguments, Result](function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function to hold `TURN`, so that it waits for any other thread that is at work in this package."""

    @wraps(function)
    def waiting(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with TURN:
            return function(*arguments, **keywords)

    return waiting
