"""Penalised least squares by Gauss–Newton steps, over splines and parameters."""
