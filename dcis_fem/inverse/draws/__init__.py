"""The joint draws that a fit keeps, from which its band and all forecasts are read."""
