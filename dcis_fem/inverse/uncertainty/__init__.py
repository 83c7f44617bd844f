"""What a finished fit leaves open: its linearisation, bands, profiles, intervals, sensitivities and other starts."""
