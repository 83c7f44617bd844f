"""The fields on the moving mesh, as a series for ParaView."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dcis_fem.geometry.systems import CoordinateSystem
from dcis_fem.results.frame import Frame


def frame_file(index: int) -> str:
    return f"fields/{index:04d}.vtu"


def write_series(frames: Sequence[Frame], system: CoordinateSystem, folder: Path) -> None:
    """Write fields.pvd, and a file in fields/ for each frame. Each has its own mesh, so remeshing breaks nothing."""
    import meshio

    (folder / "fields").mkdir()
    entries = []
    for index, frame in enumerate(frames):
        name, points = frame_file(index), system.in_space(frame.points)
        flat = np.zeros((len(points), 3 - points.shape[1]))
        data = {**frame.fields, "velocity": np.hstack([system.in_space(frame.velocity), flat])}
        cells = ("tetra", frame.tetrahedra) if len(frame.tetrahedra) else ("triangle", frame.triangles)
        meshio.write_points_cells(folder / name, np.hstack([points, flat]), [cells], data)
        entries.append(f'    <DataSet timestep="{float(frame.time)!r}" file="{name}"/>')
    lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "  <Collection>", *entries]
    (folder / "fields.pvd").write_text("\n".join([*lines, "  </Collection>", "</VTKFile>", ""]))
