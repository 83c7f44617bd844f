"""Reading users' meshes, outlines and masks."""
