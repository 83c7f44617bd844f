"""Curves or surfaces → gmsh → curved cells → DOLFINx mesh. Nothing here knows the equations."""

from dcis_fem.runtime.petsc import start_petsc

start_petsc()
