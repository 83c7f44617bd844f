"""The problem as frozen data: equations' coefficients, laws, boundary data and settings."""
