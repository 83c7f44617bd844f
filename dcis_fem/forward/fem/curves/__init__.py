"""Free boundaries that are closed plane curves: their outline, gaps, closures and splits, and the mesh's distortion."""
