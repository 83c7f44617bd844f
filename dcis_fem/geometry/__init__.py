"""The tumour's shape: its domain, and the curves or surfaces that bound it.

`curves` holds closed curves in the plane, `surfaces` holds surfaces in space, and `contact` holds curves that end on a
wall or an axis. The modules here serve all three: the abstract domain, the boundaries' roles, the coordinate systems,
signed distances from a free boundary, and the alignment of an image with that boundary.
"""
