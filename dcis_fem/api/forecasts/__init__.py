"""`predict` and its steps: check the request, plan the arms and what to read from them, and solve the fit's draws.

An arm is one condition to forecast, such as a dose. `dcis_fem.forecasting` turns the solves into bands.
"""
