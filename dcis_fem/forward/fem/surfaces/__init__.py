"""Free boundaries that are surfaces in space: their outline, their gaps and the mesh's distortion."""
