"""Fixed points of a map ℝⁿ → ℝⁿ, by Picard iteration, Anderson acceleration, a Sperner search or the homotopy.

Nothing here knows about differential equations.
"""
