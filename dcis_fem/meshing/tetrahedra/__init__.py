"""Meshes of curved tetrahedra between surfaces: their spacing, filling by gmsh, curving and untangling."""
