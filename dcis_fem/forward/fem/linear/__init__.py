"""Sparse systems, and the methods that solve them."""
