"""The check that a formula gives a radius."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError


def positive_radii(radii: Array, **places: Array) -> Array:
    """The radii, if all are finite and above zero. An error names the first of the `places` at which one is not."""
    if (bad := ~((radii > 0) & (radii < np.inf))).any():
        at = ", ".join(f"{name} = {np.broadcast_to(own, radii.shape)[bad][0]:.3g}" for name, own in places.items())
        raise InputError(f"the radius is {radii[bad][0]:.3g} at {at}; keep it above zero")
    return radii
