"""The two-dimensional solver: isoparametric finite elements on a moving mesh, in DOLFINx."""

from dcis_fem.petsc import start_petsc

start_petsc()
