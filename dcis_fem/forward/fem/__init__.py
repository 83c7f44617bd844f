"""The solver in two and three dimensions: isoparametric finite elements on a moving mesh, in DOLFINx."""

from dcis_fem.runtime.petsc import start_petsc

start_petsc()
