"""The solver in two and three dimensions: isoparametric finite elements on a moving mesh, in DOLFINx."""

from dcis_fem.petsc import start_petsc

start_petsc()
