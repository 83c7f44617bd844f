"""What a finished fit leaves open: bands, intervals, sensitivities and rival fits."""
