"""The machine's services: MPI ranks, forks, locks, signals, PETSc, a helper process and compilers. No model here."""
