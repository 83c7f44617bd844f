"""The callback by which a caller watches a running solver, saves its state or stops it."""

from collections.abc import Callable

from dcis_fem.arrays import Record

type Monitor = Callable[[float, Callable[[], Record]], None]
"""Called on every rank after each step, with the time and a function that gives the state to resume from.

That function is collective. A monitor stops the run by raising an exception.
"""
