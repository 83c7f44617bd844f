"""Curved tetrahedra between surfaces."""
