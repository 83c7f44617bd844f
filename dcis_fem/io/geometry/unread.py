"""File formats that are recognised but not read. The error names the format, and says what to export instead."""

from pathlib import Path

from dcis_fem.errors import InputError

MESH_FORMATS = "STL, OBJ, PLY, OFF, VTP, VTK, VTU, gmsh's .msh, XDMF, and the other meshes that meshio reads"
OUTLINE_FORMATS = (
    "GeoJSON, the XML of ASAP, ImageScope, HALO and NDP.view, ImageJ's ROIs, masks in PNG, TIFF, BMP, GIF or JPEG, "
    "and tables of x and y"
)
_KINDS = {
    (
        "a volume image",
        "export a surface of its segmentation, as STL or PLY",
    ): "nii nrrd nhdr mha mhd dcm mgz vti ims mrc",
    ("a CAD model", "mesh it, as with gmsh, or export it as STL"): "step stp iges igs brep geo sldprt f3d dwg",
    ("a 3D scene", "export the tumour's surface as STL or PLY"): "glb gltf fbx dae 3ds 3mf blend x3d wrl usd usdz",
    ("a drawing", "export its curves as a table of x and y, or as a mask in PNG"): "svg dxf pdf eps ai",
    ("a slide", "export its annotations as GeoJSON, or a mask as PNG"): "svs ndpi mrxs czi lif nd2 vsi qpdata qpproj",
    ("an array", "save a mask as PNG or TIFF, or points as a table of x and y"): "npy npz mat h5 hdf5 pkl",
    ("an image", "save the mask as PNG or TIFF"): "pgm pbm ppm webp heic jp2 psd xcf",
}
_BY_SUFFIX = {f".{suffix}": kind for kind, suffixes in _KINDS.items() for suffix in suffixes.split()}


def suffix_of(path: Path) -> str:
    """A file's suffix in lower case, ignoring a final .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def refuse_unread(path: Path) -> None:
    if kind := _BY_SUFFIX.get(suffix := suffix_of(path)):
        raise InputError(f"{path.name} is {kind[0]} ({suffix}), a format that is not read; {kind[1]}")
