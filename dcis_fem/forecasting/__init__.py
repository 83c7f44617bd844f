"""The statistics of forecasts and comparisons.

It chooses which of a fit's draws to solve, and turns those solves into bands, scores and warnings. It also ranks
several fits of the same measurements.
"""
