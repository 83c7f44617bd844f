"""From a case's [[data]] tables to its measurements."""
