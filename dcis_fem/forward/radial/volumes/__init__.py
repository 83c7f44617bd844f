"""Finite volumes for any round tumour, compiled by Numba.

`describing` turns a problem into a `Tumour`: plain arrays, with each formula as a program for `machine`. So one
compilation serves every model. `marching` and `reading` are what the rest of the project calls. All else runs within
the compiled loop, and is written in plain loops, which compile several times faster than array expressions do. It
returns a `Fault` in place of raising an exception, after which Numba would not free its arrays.

With NUMBA_DISABLE_JIT=1 it all runs as ordinary Python, for a debugger.
"""
