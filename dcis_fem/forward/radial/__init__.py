"""The solver for round, symmetric cases. It shares no discretisation with the finite elements.

It has two schemes. Chebyshev collocation is the faster and more accurate while σ is smooth. Finite volumes on a grid
that follows the solution take everything else: balls, a steady nutrient, any growth law, and a necrotic core.
"""
