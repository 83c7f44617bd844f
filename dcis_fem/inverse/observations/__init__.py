"""Measurements as a fit sees them: traces, tables and outlines, with their residuals, noise and tests of misfit."""
