"""Writing results and checkpoints, and reading them back."""
