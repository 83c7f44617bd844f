"""Solving for species whose laws read each other: one at a time, and again until they agree."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.laws import Uptake
from dcis_fem.model.rates import Named

AGREED = 1e-7
"""A field agrees with the others if solving for it again would change it by less than this share of its size."""
MOST_SWEEPS = 200
MAGNIFIED = 30  # the next step's extrapolation magnifies a leftover error by this much, so a larger one could grow


class Coupled(NamedTuple):
    """One of the fields that are solved for in turn.

    Attributes:
        uptake: The field's consumption law.
        lasting: The time for which a change in consumption acts on the field: the time step, or the time in which
            diffusion evens the change out.
    """

    uptake: Uptake
    lasting: float


def solved_in_turn(
    members: Mapping[str, Coupled],
    fields: Named,
    solve: Callable[[str, Named], Array],
    values_of: Callable[[Named], Named],
    largest: Callable[[Array], float],
    predicted: bool,
) -> Named | None:
    """Block Gauss–Seidel: solve for each member from the others' latest values. None if the fields never agree.

    A member is solved for again if the others have since changed its consumption by enough to matter. In a time step
    that is rare, unless they react much faster than the step is long.

    Args:
        members: The coupled fields by name, in the order in which they are solved for.
        fields: First guesses at the members, and the values of all other fields.
        solve: Gives a member's values, from its name and the fields.
        values_of: Maps the fields to all the named values that laws may read.
        largest: Gives the greatest magnitude in a field.
        predicted: Whether the guesses are a time step's extrapolation. The members then need only agree to a small
            share of their distance from it, which measures the step's own error.
    """
    due, seen, allowed = list(members), {}, {}
    for _ in range(MOST_SWEEPS):
        for name in due:
            guess, uptake = fields[name], members[name].uptake
            fields = seen[name] = {**fields, name: solve(name, fields)}
            if name not in allowed and not uptake.reads.isdisjoint(members):
                allowed[name] = max(AGREED * uptake.sigma_scale, predicted * largest(fields[name] - guess) / MAGNIFIED)
        due = [
            name
            for name, limit in allowed.items()
            if seen[name] is not fields
            and largest(_change(members[name], fields[name], values_of(seen[name]), values_of(fields))) > limit
        ]
        if not due:
            return fields
    return None


def _change(member: Coupled, level: Array, before: Named, now: Named) -> Array:
    """About how much a field would change, if it were solved for with the others as they now are."""
    rate, slope = member.uptake.given(now).with_slope(level)
    return member.lasting * (rate - member.uptake.given(before)(level)) / (1 + member.lasting * np.maximum(slope, 0))
