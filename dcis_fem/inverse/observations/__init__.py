"""Measurements as a fit sees them: their residuals, their noise, and whether a model explains them."""
