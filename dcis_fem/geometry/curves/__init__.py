"""Tumours in the plane, which curves bound."""
