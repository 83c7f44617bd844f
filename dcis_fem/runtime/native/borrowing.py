"""Passing large named tuples cheaply within compiled code. `numba_additions` has the implementation for Numba."""

from typing import Any


def borrowed[Members: tuple[Any, ...]](argument: Members) -> Members:
    """A named tuple that Python has passed to a `compiled` function, in a form that is cheap to pass on.

    Numba would otherwise copy it in every call, and count references to each of its arrays. Python keeps those alive
    until the function returns, so none of them may be part of its result.
    """
    return argument
