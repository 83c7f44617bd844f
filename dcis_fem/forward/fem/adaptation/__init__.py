"""A run's meshes: how fine they are, whether they fit in memory, and how the solution moves to a new one."""
