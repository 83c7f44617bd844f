"""Tumours that touch a wall or an axis, in a section or in (r, z).

Their boundary is made of pieces: free curves, and the stretches of the enclosure between those curves' ends. This
package builds such domains, measures their gaps and contact angles, and reshapes them when their topology changes.
"""
