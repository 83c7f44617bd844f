"""From the solves of some of a fit's draws to the bands of a forecast; and the ranking of several fits."""
