"""Time stepping that the solvers share: BDF weights and step sizes, and a driver for SciPy's ODE integrators."""
