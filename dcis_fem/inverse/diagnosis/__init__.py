"""Faults that a finished fit can hide in its noise: a law that should fall, tables at odds, and wild rows."""
