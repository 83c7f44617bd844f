"""Fixed points of a callable ℝⁿ → ℝⁿ. Nothing here knows about differential equations."""
