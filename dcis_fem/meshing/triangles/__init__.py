"""Curved triangles between curves."""
