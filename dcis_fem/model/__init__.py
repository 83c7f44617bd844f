"""The problem as frozen data: a case with its equations, formulas, laws, conditions, parameters and settings.

It also holds the case's tables of measurements, the names of the measures, and the surveys of the initial and boundary
data from which meshes and time steps follow. Nothing here reads a file or imports DOLFINx.
"""
