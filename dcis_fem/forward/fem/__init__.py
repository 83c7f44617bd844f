"""The solver in two and three dimensions: isoparametric finite elements on a moving mesh, in DOLFINx.

`solver` is the entry point, `forms` has the weak forms, and `evolution` advances a run. `step/` takes one time step,
using `assembly/` and `linear/`. `adaptation/` sizes and renews the mesh. `front/` has the base classes that measure and
watch the free boundaries, and `curves/`, `surfaces/` and `contact/` implement them.
"""

from dcis_fem.runtime.petsc import start_petsc

start_petsc()
