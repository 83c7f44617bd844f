"""Tumours in space, which surfaces bound."""
