"""The layers, wired together. What `dcis_fem` exports is public; the rest serves the command line."""
