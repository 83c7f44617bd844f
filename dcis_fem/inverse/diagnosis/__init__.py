"""Faults that a fit can hide in its noise: a law that should fall, a pressed bound, tables at odds, and wild rows."""
