"""Meshes of curved triangles whose free curves end on a wall or an axis, along which the contact points slide."""
