"""What a run does with its free boundaries in any dimension. `curves` and `surfaces` fill in the geometry."""
