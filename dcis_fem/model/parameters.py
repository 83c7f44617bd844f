"""Named numbers of a case, and what is known of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

type Values = Mapping[str, float]
"""Parameters that differ from their declared values, by name.

A name with a dot is a key of the case, such as "model.diffusivity", and its value is a relative change of that key.
"""

DECLARED: Values = MappingProxyType({})


@dataclass(frozen=True)
class Parameter:
    """A constant, a measured value, or an unknown.

    Args:
        name: Its name in formulas.
        value: What `simulate` uses, and where a recovery starts.
        sd: The standard deviation of a Gaussian prior about `value`, if it was measured.
        between: Its bounds, if it has any. Without `sd`, nothing more is known of it.
        derived: Whether it is a formula of other parameters, and follows them.
    """

    name: str
    value: float
    sd: float | None = None
    between: tuple[float, float] | None = None
    derived: bool = False

    @property
    def uncertain(self) -> bool:
        """Whether a recovery estimates it."""
        return self.sd is not None or self.between is not None

    @property
    def bounds(self) -> tuple[float, float]:
        return self.between or (-np.inf, np.inf)
