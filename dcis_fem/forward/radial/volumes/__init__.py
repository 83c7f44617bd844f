"""Finite volumes for any round tumour, compiled by Numba.

`describing` turns a problem into a `Tumour`: plain arrays, with each formula as a program that `translator` writes and
`machine` runs. So one compilation serves every model. The time loop is in `stepping`, and `queries` reads its results.

All but `describing` and `translator` is compiled, and is written in plain loops, which compile several times faster
than array expressions do. That code returns a `Fault` in place of raising an exception, after which Numba would not
free its arrays.

A *field* is a species or the pressure, and a *profile* is the solution at one time. A *table of values* has a column
for each point, and a row for each name that a formula may read. A *switch* is a `step` in a rate that may be on in only
a part of the tumour.

With NUMBA_DISABLE_JIT=1 it all runs as ordinary Python, for a debugger.
"""
