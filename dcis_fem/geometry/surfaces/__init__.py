"""Surfaces in space and the domains that they bound: made from formulas or triangles, smoothed and checked."""
