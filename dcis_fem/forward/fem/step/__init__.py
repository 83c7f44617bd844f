"""One time step on one mesh: the interface with the pressure, then the mesh, then the nutrient."""
