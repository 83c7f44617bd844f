"""One time step on one mesh: the interface with the pressure, then the mesh's motion, the species and the states."""
