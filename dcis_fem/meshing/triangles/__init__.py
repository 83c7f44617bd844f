"""Meshes of curved triangles between closed curves: their spacing, triangulation, curving and directions of motion."""
