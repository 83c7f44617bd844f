"""Free curves that may end on the wall or the axis: their outline, gaps and events, and the mesh's distortion."""
