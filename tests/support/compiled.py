"""The interpreter of formulas on its own. The process that compiles it must be able to import it by its name."""

from dcis_fem.forward.radial.volumes.machine import evaluate
from dcis_fem.runtime.native.jit import compiled


@compiled
def evaluated(programs: tuple, program: int, values: object):
    return evaluate(programs, program, values).copy()
