"""Plane curves and the domains that they bound, with their smoothing, repair, checks, distances and necks."""
