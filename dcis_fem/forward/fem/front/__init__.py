"""Base classes for the free boundaries in any dimension: their outline, gaps and events, and the mesh's distortion.

`curves/`, `surfaces/` and `contact/` implement them.
"""
