"""The solver for round, symmetric cases: Chebyshev collocation, which shares nothing with the finite elements."""
