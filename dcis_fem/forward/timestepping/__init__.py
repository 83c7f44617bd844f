"""Methods in time that the solvers share."""
