"""What the machine offers: ranks, spare cores, locks, PETSc and a C compiler. Nothing here knows the model."""
