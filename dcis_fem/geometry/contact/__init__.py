"""Tumours whose boundary is made of pieces: free curves, and the stretches of a wall or an axis between their ends."""
