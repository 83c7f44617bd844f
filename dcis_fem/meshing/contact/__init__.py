"""Curved triangles whose boundary is made of pieces, with contact points that slide along the enclosure."""
