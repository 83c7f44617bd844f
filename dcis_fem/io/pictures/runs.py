"""Pictures of a mesh and of a forward run."""

import hashlib
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from dcis_fem.arrays import Array
from dcis_fem.io.pictures.canvas import GREY, canvas, free_boundaries, labelled, loop, plane, shade
from dcis_fem.model.case import Case
from dcis_fem.results.run import Run

_MESH_PIXELS = (715, 660)
_FAINT_MESH = 6000  # more triangles than this would hide the field under their edges


def draw_mesh(case: Case, edges: Array, title: str) -> bytes:
    """A PNG picture of the cells' edges, each given as a row of points. It is signed with a hash of its pixels."""
    drawn, signed = BytesIO(), BytesIO()
    with canvas(drawn, 6.5, 6) as axes:
        axes.add_collection(LineCollection(list(edges), colors=GREY, linewidths=0.5))
        free_boundaries(axes, case)
        plane(axes, case)
        axes.set_title(title)
        axes.figure.legend(loc="outside lower center", ncols=2)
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


def draw_run(run: Run, folder: Path) -> None:
    units = run.case.units
    with canvas(folder / "trace.png", 6.5, 3.8) as axes:
        for trace, (x, y) in zip(run.traces, run.case.problem.probes, strict=True):
            axes.plot(trace.times, trace.values, _line(run), label=f"probe at [{x:.4g}, {y:.4g}]")
        axes.set(xlabel=labelled("t", units.time), ylabel=labelled("σ", units.sigma), title=run.case.name)
        if run.frames and len(run.traces) <= 10:
            axes.legend()
    if run.frames:
        _fields(run, folder / "fields.png")
        _interfaces(run, folder / "interface.png")
        _measures(run, folder / "measures.png")
        _animation(run, folder / "growth.gif")


def _line(run: Run) -> str:
    """A shape at rest has only one time, which no line would show."""
    return "-" if len(run.response.times) > 1 else "o"


def _limits(values: Array) -> Normalize:
    """Colour limits that do not blow up the rounding errors of a constant field."""
    low, high = float(values.min()), float(values.max())
    margin = max(1e-4 * max(abs(low), abs(high)) - (high - low), 0) or (high == low)
    return Normalize(low - margin, high + margin)


def _fields(run: Run, path: Path) -> None:
    frame, units = run.frames[-1], run.case.units
    panels = (frame.sigma, labelled("nutrient σ", units.sigma), "viridis"), (frame.pressure, "pressure ϖ", "magma")
    with canvas(path, 11, 4.6, columns=2) as row:
        for axes, (values, name, colours) in zip(row, panels, strict=True):
            axes.figure.colorbar(shade(axes, frame, values, cmap=colours, norm=_limits(values)), ax=axes)
            if len(frame.triangles) < _FAINT_MESH:
                axes.triplot(*frame.points.T, frame.triangles, color="white", linewidth=0.25, alpha=0.35)
            plane(axes, run.case)
            axes.set_title(f"{name} at t = {frame.time:.4g} {units.time or ''}")


def _interfaces(run: Run, path: Path) -> None:
    scale = ScalarMappable(Normalize(0, run.frames[-1].time or 1), "plasma")
    with canvas(path, 6.5, 5.4) as axes:
        for frame in run.frames:
            in_section = (
                frame.outlines.values() if run.case.problem.dimension == 2 else [frame.points[frame.free_nodes]]
            )
            for outline in in_section:
                loop(axes, outline, color=scale.to_rgba(np.array(frame.time)), linewidth=1)
        for kind, marker in (("split", "x"), ("closure", "+")):
            if places := [event.place for event in run.events if event.kind == kind]:
                axes.plot(*np.transpose(places), marker, color="black", markersize=5, label=kind)
        if run.place:
            axes.plot(*run.place, "*", color="black", markersize=9, label="contact")
        plane(axes, run.case)
        if run.events or run.place:
            axes.figure.legend(loc="outside lower center", ncols=4)
        axes.set_title("The interface over time")
        axes.figure.colorbar(scale, ax=axes, label=labelled("t", run.case.units.time))


def _measures(run: Run, path: Path) -> None:
    problem, units = run.case.problem, run.case.units
    size, power = ("area", "²") if problem.dimension == 2 else ("volume", "³")
    radii = {f"{name}_radius": name for name in problem.levels}
    lengths = {"radius": "outer", **radii} if problem.solid else {"rim_mean": "mean", "rim_min": "least"}
    boundary = ("perimeter", units.length) if problem.dimension == 2 else ("area", units.length and f"{units.length}²")
    panels: dict[str, dict[str, str]] = {
        labelled(size, units.length and units.length + power): {f"{part}_{size}": part for part in ("tumour", "lumen")},
        labelled(f"interface's {boundary[0]}", boundary[1]): {"perimeter": ""},
        labelled("radius" if problem.solid else "rim thickness", units.length): lengths,
        "fraction of the tumour": {f"{name}_fraction": name for name in problem.measured_levels},
    }
    if np.ptp(run.measures["lumens"]):
        panels |= {"lumens": {"lumens": ""}, "nutrient, ∫σ": {"nutrient": ""}}
    with canvas(path, 9, 1.4 * len(panels), len(panels) // 2, 2, sharex=True) as grid:
        for axes, (title, curves) in zip(grid.flat, panels.items(), strict=True):
            for name in filter(run.measures.__contains__, curves):
                axes.plot(run.measures["t"], run.measures[name], _line(run), label=curves[name].lstrip("_"))
            axes.set_ylabel(title)
            axes.set_ylim(bottom=0)
            axes.locator_params("y", integer=title == "lumens")
            if any(curves.values()):
                axes.legend()
        for axes in grid[-1]:
            axes.set_xlabel(labelled("t", units.time))


def _animation(run: Run, path: Path) -> None:
    limits, units, images = _limits(np.concatenate([frame.sigma for frame in run.frames])), run.case.units, []
    with canvas(None, 5, 4.2) as axes:
        plane(axes, run.case)
        axes.update_datalim(np.vstack([frame.points for frame in run.frames]))
        axes.autoscale_view()
        axes.figure.colorbar(ScalarMappable(limits, "viridis"), ax=axes, label=labelled("σ", units.sigma))
        axes.set_title("t")
        surface = FigureCanvasAgg(axes.figure)
        for frame in run.frames:
            shading = shade(axes, frame, frame.sigma, norm=limits)
            axes.set_title(f"t = {frame.time:.3g} {units.time or ''}")
            surface.draw()
            axes.figure.set_layout_engine("none")
            images.append(
                Image.fromarray(np.asarray(surface.buffer_rgba()))
                .convert("RGB")
                .quantize(method=Image.Quantize.FASTOCTREE)
            )
            shading.remove()
    images[0].save(path, save_all=True, append_images=images[1:], duration=150, loop=0)
