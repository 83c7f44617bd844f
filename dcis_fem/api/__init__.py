"""The public functions, such as `simulate`, `recover` and `predict`, which join the solvers, the fits and the files.

Only the names that `dcis_fem` exports are public. The others serve those functions and the command line.
"""
