"""The ways in which a run ends."""

from dataclasses import dataclass

from dcis_fem.arrays import Array
from dcis_fem.geometry.domain import place_text, probe_text
from dcis_fem.geometry.roles import Role
from dcis_fem.results.status import RunStatus

CONTACT = 0.01
"""Curves count as touching, and a duct's last lumen as closed, at this fraction of the outer radius."""
VANISHED = 1e-4
"""A solid tumour counts as gone at this fraction of its first radius: one of a few centimetres is then under a cell."""
WITHOUT_BOUND = "{} grows without bound; check that its law can consume what is supplied or produced"
"""A failure's cause, to be formatted with a species' name."""
NOT_SET = "an intervention left {} without a finite value; check where its formula is not defined"
"""A failure's cause, to be formatted with a field's name."""
NO_AGREEMENT = "the species depend on each other, and have no state that could be found"
"""A failure's cause, if the sweeps over coupled species do not converge."""


@dataclass(frozen=True)
class Stop:
    """Why and when a run ended.

    `place` is where a contact occurred, if it has one place: a round lumen meets its wall everywhere at once.
    """

    status: RunStatus
    message: str
    time: float
    place: tuple[float, ...] | None = None


def stopped(status: RunStatus, time: float, cause: str) -> Stop:
    """The stop of a run that failed, with a message that gives the time and the cause."""
    return Stop(status, f"The run stopped at t = {time:.6g}: {cause.rstrip('.')}.", time)


def probe_reached(probe: Array, time: float, by_surface: bool) -> Stop:
    """A lumen has swallowed a probe; or, `by_surface`, a solid tumour has shrunk past it."""
    at = probe_text(probe)
    if by_surface:
        return stopped(
            RunStatus.PROBE_REACHED, time, f"the tumour shrank past the probe at {at}. Move it towards the centre"
        )
    return stopped(
        RunStatus.PROBE_REACHED, time, f"the lumen reached the probe at {at}. Move the probe further from it"
    )


def closed(time: float, lumens: int = 1) -> Stop:
    """The last lumen has closed. `lumens` is how many the run has had."""
    return Stop(RunStatus.LUMEN_CLOSED, f"The {'last ' * (lumens > 1)}lumen closed at t = {time:.6g}.", time)


def vanished(time: float, radius: float) -> Stop:
    """A solid tumour has shrunk below a radius that counts as nothing."""
    message = f"The tumour vanished at t = {time:.6g}: its radius fell below {radius:.3g}."
    return Stop(RunStatus.TUMOUR_VANISHED, message, time)


def collapsed(lumen: Role, lumens: int, time: float, place: Array) -> Stop:
    """In 3D, a lumen has all but closed while other free boundaries remain."""
    message = f"{lumen.name(lumens).capitalize()} closed at t = {time:.6g}, near {place_text(place)}."
    return Stop(
        RunStatus.LUMEN_COLLAPSED, f"{message} In 3D a run does not go on from there.", time, tuple(place.tolist())
    )


def met(one: Role, other: Role, lumens: int, time: float, gap: float, place: Array | None = None) -> Stop:
    """A contact that the model does not go through.

    Args:
        one: A free boundary.
        other: What it met, which may be itself.
        lumens: How many lumens the run has had.
        time: When they met.
        gap: The distance below which they count as touching.
        place: Where they met; None if they are about that close all round.
    """
    outer, inner = sorted((one, other))
    if one == other:
        status = RunStatus.SURFACE_PINCHED if one.outer else RunStatus.LUMEN_PINCHED
        what = f"Two parts of {one.name(lumens)} met"
    elif outer.outer:
        status = RunStatus.SURFACE_REACHED if outer.free else RunStatus.WALL_REACHED
        what = f"{inner.name(lumens).capitalize()} met {outer.name(lumens)}"
    else:
        status, what = RunStatus.LUMENS_MET, f"Lumens {outer.number} and {inner.number} met"
    return contact(status, what, time, gap, place)


def contact(status: RunStatus, what: str, time: float, gap: float, place: Array | None) -> Stop:
    """The stop at a contact, whose message starts with the clause `what`, such as "Lumens 1 and 2 met"."""
    threshold = f"A gap of under {gap:.3g} counts as contact."
    if place is None:
        thin = "The rim is that thin all round, and might thin on for ever without closing."
        return Stop(status, f"{what} at t = {time:.6g}. {threshold} {thin}", time)
    return Stop(status, f"{what} at t = {time:.6g}, near {place_text(place)}. {threshold}", time, tuple(place.tolist()))
