"""The ways in which a run ends."""

from dataclasses import dataclass

from dcis_fem.arrays import Array

CONTACT = 0.01
"""Curves count as touching, and the lumen as closed, at this fraction of the duct's radius."""


@dataclass(frozen=True)
class Stop:
    status: str
    message: str
    time: float


def stopped(status: str, time: float, cause: str) -> Stop:
    """A failure."""
    return Stop(status, f"The run stopped at t = {time:.6g}: {cause.rstrip('.')}.", time)


def probe_reached(probe: Array, time: float) -> Stop:
    cause = f"the lumen reached the probe at [{probe[0]:g}, {probe[1]:g}]. Move the probe towards the wall"
    return stopped("probe_reached", time, cause)


def closed(time: float) -> Stop:
    return Stop("lumen_closed", f"The lumen closed at t = {time:.6g}.", time)


def pinched(time: float) -> Stop:
    return Stop("lumen_pinched", f"Two parts of the interface met at t = {time:.6g}.", time)


def wall_reached(time: float) -> Stop:
    return Stop("wall_reached", f"The lumen met the wall at t = {time:.6g}.", time)
