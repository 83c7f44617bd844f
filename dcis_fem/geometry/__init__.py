"""Plane curves, and the duct that they bound."""
