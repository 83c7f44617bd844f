"""Families of recoveries, on which the `heuristics` study takes each heuristic out.

Some are ordinary, and some are the hard cases for which a heuristic exists. Their laws and seeds are not those of the
studies that report accuracy and coverage.
"""
