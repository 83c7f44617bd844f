"""Pictures of a forward run."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image

from dcis_fem.arrays import Array
from dcis_fem.geometry.domain import probe_text
from dcis_fem.io.pictures.canvas import Picture, Target, canvas, labelled, legend_below, rendered
from dcis_fem.io.pictures.views import draw_levels, view_of
from dcis_fem.model.measures import EXTENT, RIM_OUTSIDE, WALL_COVERED
from dcis_fem.model.rates import PRESSURE, SIGMA
from dcis_fem.results.events import EventKind
from dcis_fem.results.run import Run

_MOST_FIELDS_DRAWN = 12  # beside σ and the pressure. The tables and the ParaView files hold them all.
_HEADROOM = 1.08  # so that a measure which stays near its largest value does not run along the frame
_LEAST_RANGE = 0.01  # of a trace's axis, over its level: a shorter one would show the solver's error as a signal
_DEALT = ("fields", "growth", "measures", "interface", "trace")  # dealt in turn, each of two processes gets half


def run_pictures(run: Run) -> dict[str, Picture]:
    """What draws each still picture of a run, by the name of its file."""
    pictures = {"fields": _fields, "interface": _interfaces, "measures": _measures} if run.frames else {}
    return {name: partial(draw, run) for name, draw in (pictures | {"trace": _traces}).items()}


def drawings(run: Run, folder: Path) -> list[Callable[[], None]]:
    """What writes each picture of a run, in an order that shares the work evenly between two processes."""
    tasks = {name: partial(draw, folder / f"{name}.png") for name, draw in run_pictures(run).items()}
    if run.frames:
        tasks["growth"] = partial(_animation, run, folder / "growth.gif")
    return [tasks[name] for name in sorted(tasks, key=_DEALT.index)]


def warm_up() -> None:
    """Load the fonts and the writers that every picture needs, by drawing one that is thrown away."""
    with canvas(BytesIO(), 1, 1) as axes:
        axes.set_title("σ")


def _traces(run: Run, target: Target) -> None:
    problem, units = run.case.problem, run.case.units
    names = problem.carried_names[: 1 + _MOST_FIELDS_DRAWN]
    with canvas(target, 6.5, 1.9 * max(len(names), 2), len(names), sharex=True) as column:
        for axes, name in zip(column := np.atleast_1d(column), names, strict=True):
            fields = (
                [trace.values for trace in run.traces] if name == SIGMA else run.response.field(name, run.trace.times).T
            )
            for values, probe in zip(fields, problem.named_probes, strict=True):
                axes.plot(run.trace.times, values, _line(run), label=f"probe at {probe_text(probe, 4)}")
            axes.set_ylabel(_with_unit(run, name))
            if np.ptp(limits := axes.dataLim.intervaly) < (least := _LEAST_RANGE * np.abs(limits).max()):
                axes.set_ylim(np.mean(limits) - least / 2, np.mean(limits) + least / 2)
            _mark_interventions(run, axes)
        column[0].set_title(run.case.name)
        column[-1].set_xlabel(labelled("t", units.time))
        if run.frames and len(run.traces) <= 10:
            column[0].legend()


def _with_unit(run: Run, name: str) -> str:
    supply = run.case.problem.supplies.get(name)
    return (
        labelled("σ", run.case.units.sigma)
        if name == SIGMA
        else labelled(name[:30], supply.species.unit if supply else None)
    )


def _mark_interventions(run: Run, axes: Any) -> None:
    times = [
        one.before for one in run.case.problem.timeline.instants if one.interventions and one.before <= run.end_time
    ]
    if times:
        axes.vlines(times, 0, 0.05, transform=axes.get_xaxis_transform(), colors="black", linewidths=1)


def _line(run: Run) -> str:
    """The format of a curve in time: a line, or a dot for a shape at rest, which has only one time."""
    return "-" if len(run.response.times) > 1 else "o"


def _limits(values: Array) -> Normalize:
    """Colour limits that do not blow up the rounding errors of a constant field."""
    low, high = float(values.min()), float(values.max())
    margin = max(1e-4 * max(abs(low), abs(high)) - (high - low), 0) or (high == low)
    return Normalize(low - margin, high + margin)


def _fields(run: Run, target: Target) -> None:
    frame, units = run.frames[-1], run.case.units
    pressure_unit = f"{units.length}²/{units.time}" if units.length and units.time else None
    panels = [
        (frame.sigma, labelled("nutrient σ", units.sigma), "viridis"),
        (frame.pressure, labelled("pressure ϖ", pressure_unit), "magma"),
    ]
    others = [name for name in frame.fields if name not in (SIGMA, PRESSURE)][:_MOST_FIELDS_DRAWN]
    is_species = run.case.problem.supplies.__contains__
    panels += [
        (frame.fields[name], _with_unit(run, name), "viridis" if is_species(name) else "cividis") for name in others
    ]
    columns = 2 if len(panels) in (2, 4) else 3
    rows = ceil(len(panels) / columns)
    with canvas(target, 5.5 * columns, (3.0 if run.case.problem.has_length else 4.6) * rows, rows, columns) as grid:
        for axes in np.ravel(grid)[len(panels) :]:
            axes.remove()
        for axes, (values, name, colours) in zip(np.ravel(grid), panels, strict=False):
            view, scale = view_of(axes, run.case), ScalarMappable(_limits(values), colours)
            view.field(frame, values, scale)
            view.cells(frame)
            if values is frame.sigma:
                draw_levels(run, view, axes)
            view.legend()
            axes.figure.colorbar(scale, ax=axes)
            axes.set_title(f"{name} at t = {frame.time:.4g} {units.time or ''}")


def _interfaces(run: Run, target: Target) -> None:
    scale = ScalarMappable(Normalize(0, run.frames[-1].time or 1), "plasma")
    with canvas(target, 6.5, 3.8 if run.case.problem.has_length else 5.4) as axes:
        view = view_of(axes, run.case, face_on=True)
        for frame in run.frames:
            view.interface(frame, scale.to_rgba(np.array(frame.time)))
        for kind, marker in zip(EventKind, "x+1^sv2d.", strict=True):
            if places := [event.place for event in run.events if event.kind == kind]:
                view.mark(np.array(places), marker, color="black", markersize=5, label=kind)
        if run.place:
            view.mark(np.array([run.place]), "*", color="black", markersize=9, label="contact")
        view.legend()
        if run.events or run.place:
            legend_below(axes.figure, ncols=4)
        axes.set_title("The interface over time" + ", in one plane" * run.case.problem.in_space)
        axes.figure.colorbar(scale, ax=axes, label=labelled("t", run.case.units.time))


def _measures(run: Run, target: Target) -> None:
    problem, units = run.case.problem, run.case.units
    size, power = ("area", "²") if problem.dimension == 2 else ("volume", "³")
    radii = {f"{name}_radius": name for name in (*problem.levels, *problem.shares)}
    lengths = {"radius": "outer", **radii} if problem.solid else {"rim_mean": "mean", "rim_min": "least"}
    boundary = ("perimeter", units.length) if problem.dimension == 2 else ("area", units.length and f"{units.length}²")
    panels: dict[str, dict[str, str]] = {
        labelled(size, units.length and units.length + power): {f"{part}_{size}": part for part in ("tumour", "lumen")},
        labelled(f"interface's {boundary[0]}", boundary[1]): {"perimeter": ""},
        labelled("radius" if problem.solid else "rim thickness", units.length): lengths,
        "fraction of the tumour": {f"{name}_fraction": name for name in ("hypoxic", *problem.levels, *problem.shares)},
    }
    if problem.is_plug:  # a plug's rim lies round its core, and has nothing to do with the lumen
        rims = {RIM_OUTSIDE + name: name for name in (*problem.levels, *problem.shares)}
        del panels[labelled("rim thickness", units.length)]
        panels = {labelled(EXTENT, units.length): {EXTENT: ""}} | panels
        panels |= {labelled("rim outside", units.length): rims} if rims else {}
    elif WALL_COVERED in run.measures:
        panels["share of the wall covered"] = {WALL_COVERED: ""}
    if np.ptp(run.measures["lumens"]):
        panels |= {"lumens": {"lumens": ""}, "nutrient, ∫σ": {"nutrient": ""}}
    if len(problem.carried_names) > 1:
        drawn = problem.carried_names[: 1 + _MOST_FIELDS_DRAWN]
        panels |= {f"mean {_with_unit(run, name)}": {f"mean_{name}": ""} for name in drawn}
    if len(panels) % 2:  # the grid has two columns
        mean = f"mean {_with_unit(run, SIGMA)}"
        if not panels.pop(mean, None):
            panels[mean] = {"mean_sigma": ""}
    with canvas(target, 9, 1.4 * len(panels), len(panels) // 2, 2, sharex=True) as grid:
        for axes, (title, curves) in zip(grid.flat, panels.items(), strict=True):
            for name in filter(run.measures.__contains__, curves):
                axes.plot(run.measures["t"], run.measures[name], _line(run), label=curves[name].lstrip("_"))
            axes.set_ylabel(title)
            axes.set_ylim(min(_HEADROOM * axes.dataLim.y0, 0), _HEADROOM * max(axes.dataLim.y1, 0) or None)
            _mark_interventions(run, axes)
            axes.locator_params("y", integer=title == "lumens")
            if any(curves.values()):
                axes.legend()
        for axes in grid[-1]:
            axes.set_xlabel(labelled("t", units.time))


def _animation(run: Run, path: Path) -> None:
    limits, units, images = _limits(np.concatenate([frame.sigma for frame in run.frames])), run.case.units, []
    with canvas(None, *((7, 3) if run.case.problem.has_length else (5, 4.2))) as axes:
        view, scale = view_of(axes, run.case), ScalarMappable(limits, "viridis")
        for frame in run.frames:
            view.include(frame.points)
        view.legend()
        axes.figure.colorbar(scale, ax=axes, label=labelled("σ", units.sigma))
        # What never changes is drawn once. The lines lie over the field, so they are not part of that.
        title, lines = axes.set_title("t"), list(axes.lines)
        for artist in (title, *lines):
            artist.set_animated(True)
        rendered(axes.figure)
        surface = axes.figure.canvas
        background = surface.copy_from_bbox(axes.figure.bbox)
        for frame in run.frames:
            drawn = view.field(frame, frame.sigma, scale)
            title.set_text(f"t = {frame.time:.3g} {units.time or ''}")
            surface.restore_region(background)
            for artist in (*drawn, *lines, title):
                axes.draw_artist(artist)
            image = Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")
            images.append(image.quantize(method=Image.Quantize.FASTOCTREE))
            for artist in drawn:
                artist.remove()
    images[0].save(path, save_all=True, append_images=images[1:], duration=150, loop=0, optimize=False)
