"""What a solve, a run and a recovery give."""
