"""Reading a tumour's shape from the user's files: outlines, masks, meshes and closed surfaces.

`outlines` builds a plane domain from drawings or masks, `meshes` builds one from a flat mesh, and `solids` builds a
domain in 3D. The readers of each format give them a `Drawing` (see `drawn_shapes`) or a `MeshData` (see `mesh_data`).
"""
