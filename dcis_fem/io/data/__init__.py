"""Reading, converting and checking measurements: a case's [[data]] tables, and held-out data for a forecast."""
