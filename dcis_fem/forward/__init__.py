"""The forward solvers (finite elements, radial and chamber), what they share, and the readouts that call them.

A solver takes a consumption law, and gives the fields and the trace. Nothing here knows the inverse problem or files.
"""
