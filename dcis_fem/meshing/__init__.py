"""Meshes of a tumour: curves or surfaces → gmsh → curved cells → DOLFINx mesh. Nothing here knows the equations.

`triangles`, `contact` and `tetrahedra` each build one kind of mesh. The modules here serve all three: the reference
element, edge lengths, cell quality, point location, integrals over level sets, and the mesh's distribution over ranks.
"""

from dcis_fem.runtime.petsc import start_petsc

start_petsc()
