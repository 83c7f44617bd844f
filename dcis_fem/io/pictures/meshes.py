"""The picture of a case's initial mesh. It is signed, so that it can be told from a user's own file."""

import hashlib
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import row_numbers
from dcis_fem.io.pictures.canvas import GREY, canvas, legend_below
from dcis_fem.io.pictures.cutaway import Cutaway
from dcis_fem.io.pictures.views import plane_view
from dcis_fem.model.case import Case

_MESH_PIXELS = (715, 660)


def draw_mesh(case: Case, points: Array, sides: Indices, free: Indices, title: str) -> bytes:
    """Draw a mesh, and return the bytes of a PNG file that is signed with a hash of its pixels.

    Args:
        case: The case that was meshed.
        points: The mesh's nodes.
        sides: For each cell, the nodes along each of its edges; in 3D, those round each of its faces.
        free: The nodes on free boundaries.
        title: The picture's title.
    """
    drawn, signed = BytesIO(), BytesIO()
    with canvas(drawn, 6.5, 6) as axes:
        view = Cutaway(axes, case) if case.problem.in_space else plane_view(axes, case)
        if isinstance(view, Cutaway):
            behind = sides[view.cut.local(points[sides].mean(axis=(1, 2)))[:, 2] < 0].reshape(-1, sides.shape[2])
            numbers = row_numbers(np.sort(behind, axis=1))
            faces = behind[np.bincount(numbers)[numbers] == 1]
            view.mesh(points[faces], np.flatnonzero(np.isin(faces, free).all(axis=1)))
        else:
            view.mesh(points[sides].reshape(-1, sides.shape[2], 2), GREY)
        view.legend()
        axes.set_title(title)
        legend_below(axes.figure, ncols=2)
    with Image.open(drawn) as picture:
        signature = PngInfo()
        signature.add_text("Software", _signature(picture))
        picture.save(signed, "png", pnginfo=signature)
    return signed.getvalue()


def is_mesh_picture(path: Path) -> bool:
    """Whether a file is a picture from `draw_mesh` that nobody has drawn on since."""
    try:
        with Image.open(path, formats=["PNG"]) as picture:
            software = picture.info.get("Software", "")
            # Version 0.1 did not sign its picture, which is known by its size and by what drew it.
            return picture.size == _MESH_PIXELS and software.startswith(("Matplotlib", _signature(picture)))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return False


def _signature(picture: Image.Image) -> str:
    return f"dcis-fem mesh {hashlib.sha256(picture.tobytes()).hexdigest()[:16]}"
