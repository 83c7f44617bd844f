"""The joint posterior draws of a fit's parameters, functions and noise, from which bands and forecasts are read."""
