"""Linear systems stated as sums of cell matrices, and their solvers: our own static condensation, and PETSc's."""
