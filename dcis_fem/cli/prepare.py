"""The commands that come before a run: `init`, `schema`, `mesh` and `probes`."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import say, say_notes, say_table, waits_shown
from dcis_fem.errors import InputError
from dcis_fem.examples import example_path, files_of_example, is_copy, is_example
from dcis_fem.runtime.parallel import launched_world, on_root

if TYPE_CHECKING:
    from dcis_fem.inverse.design import ProbeScore

_SHOWN = 20
_LONGEST_PLAN = 60  # characters


def _check_free(path: Path, overwrite: bool, is_ours: Callable[[Path], bool]) -> None:
    """Refuse a path that exists, unless `overwrite` is set and `is_ours` says that dcis-fem wrote the file."""
    if not os.path.lexists(path):
        return
    if path.is_symlink() or not path.is_file() or not is_ours(path):
        raise InputError(
            f"{path} exists, and is not as dcis-fem wrote it, so not even --overwrite replaces it; "
            "move it, or choose another name or folder"
        )
    if not overwrite:
        raise InputError(f"{path} exists; choose another name, or add --overwrite")


def _write_new(path: Path, overwrite: bool, content: bytes, is_ours: Callable[[Path], bool]) -> None:
    try:
        _check_free(path, overwrite, is_ours)
        path.unlink(missing_ok=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from None


def init(
    path: Annotated[Path, Argument(metavar="[FILE]", help="The case file to write.")] = Path("duct.toml"),
    example: Annotated[
        str,
        Option(
            metavar="NAME",
            help="duct, cribriform, tube, branched, spheroid, baths, chamber, oxygen, or one of the paper's.",
        ),
    ] = "duct",
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented case file to start from."""
    path = path / f"{example}.toml" if path.is_dir() else path
    contents = {path: example_path(example).read_bytes()}
    tables = {path.parent / table.name: table.read_bytes() for table in files_of_example(example)}
    if path in tables:
        raise InputError(f"{path} is the name of the example's data; choose another for the case")

    def write() -> None:
        new = {file: content for file, content in tables.items() if not (file.is_file() and is_copy(file, content))}
        for file in contents | new:
            _check_free(file, overwrite, is_example)
        for file, content in (contents | new).items():
            _write_new(file, overwrite, content, is_example)

    on_root(write, launched_world())
    say(f"Wrote {' and '.join(map(str, contents | tables))}. Its comments say how to run it.")


def schema() -> None:
    """Print the case file's JSON Schema, with which an editor completes and checks its keys."""
    from dcis_fem.io.cases.json_schema import case_schema

    say(json.dumps(case_schema(), indent=2))


def mesh(
    case_file: options.CasePath,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PATH", help="A .png file, or a folder for mesh.png.")
    ] = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a case's first mesh and its probe."""
    from dcis_fem.io.loading import load_case

    case = load_case(case_file, options.overrides(settings))
    from dcis_fem.api.simulation import mesh_picture
    from dcis_fem.io.pictures.meshes import is_mesh_picture

    say_notes(case.notes)
    path = output or Path(f"{case.name}-mesh.png")
    path = path if path.suffix.lower() == ".png" else path / "mesh.png"
    with waits_shown():
        description, picture = mesh_picture(case)
    on_root(lambda: _write_new(path, overwrite, picture, is_mesh_picture), launched_world())
    say(f"{description}. The picture is {path}")


def probes(
    case_file: options.CasePath,
    points: Annotated[
        list[str] | None, Option("--at", metavar="X,Y[,Z]", help="A candidate; by default 24 are tried.")
    ] = None,
    noise: Annotated[float, Option(metavar="LEVEL", help="The expected noise, over the largest σ in the data.")] = 0.01,
    samples: Annotated[int, Option(metavar="N", help="The number of samples to be taken.")] = 200,
    pairs: Annotated[bool, Option("--pairs", help="Rank pairs of probes.")] = False,
    signals: Annotated[
        list[str] | None,
        Option("--signal", metavar="FORMULA", help="Also try this value of σ on the boundary that feeds the tumour."),
    ] = None,
    measures: Annotated[
        list[str] | None, Option("--measure", metavar="NAME", help="Take this measure, such as radius, and no probe.")
    ] = None,
    times: Annotated[
        list[str] | None, Option("--times", metavar="T,T,...", help="A plan to try, in place of even samples.")
    ] = None,
    vary: Annotated[
        list[str] | None, Option("--vary", metavar="NAME=A,B", help="Values to try of a parameter, such as a dose.")
    ] = None,
    experiments: Annotated[int, Option(metavar="N", help="How many of those experiments a design has.")] = 1,
    settings: options.Settings = None,
) -> None:
    """Rank planned probe positions, times, signals, baths and doses by how narrow a fit's bands would be."""
    from dcis_fem.io.loading import load_case

    case = load_case(case_file, options.overrides(settings))
    import numpy as np

    from dcis_fem.api.probes import rank_probes

    candidates = [_point(text) for text in points] if points else None
    varied = (text.partition("=") for text in vary or ())
    scores = rank_probes(
        case,
        candidates,
        noise=noise,
        samples=samples,
        pairs=pairs,
        signals=signals or (),
        measures=measures or (),
        times=[_numbers("--times", text, "2,4,6") for text in times or ()],
        vary={name.strip().removeprefix("parameters."): _numbers("--vary", own, "dose=0,5") for name, _, own in varied},
        experiments=experiments,
    )
    if scores[0].functions:
        say("A band is the 95 % half-width as a fraction of its function, over its range. `band` is the widest.")
    else:
        say("The band is the 95 % half-width as a fraction of f, over the whole range of σ. Smaller is better.")
    shown = scores[:_SHOWN] if pairs or signals or times or vary else scores
    say_table([_row(score, bool(signals)) for score in shown])
    if len(shown) < len(scores):
        say(f"These are the best {len(shown)} of {len(scores):,}; the worst has a band of {scores[-1].band:.3g}.")
    if candidates and (missing := len(set(candidates)) - len({point for score in scores for point in score.points})):
        say(f"A moving boundary reaches {missing} of the points, so they are left out.")
    for point in candidates or ():
        domain = case.problem.geometry
        say_notes(filter(None, [domain.probe_note(domain.system.from_space(np.array(point)))]))


def _row(score: ProbeScore, with_signal: bool) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for suffix, point in zip(("", "2"), score.points, strict=False):
        row |= {name + suffix: coordinate for name, coordinate in zip("xyz", point, strict=False)}
    for name in score.conditions[0] if score.conditions else ():
        row[f"{name} ="] = ", ".join(f"{one[name]:g}" for one in score.conditions)
    row |= {"t =": ", ".join(f"{time:g}" for time in score.times)[:_LONGEST_PLAN]} if score.times else {}
    row |= {"band": score.band, **{f"band of {name}": band for name, band in score.functions.items()}}
    row |= {"least σ": score.interval[0], "greatest σ": score.interval[1]}
    row |= {f"± {name}": width for name, width in score.parameters.items()}
    return row | ({"signal": score.signal or "the case's"} if with_signal else {})


def _numbers(option: str, text: str, example: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]() ").split(",")]
    except ValueError:
        raise InputError(f"{option}: cannot read {text[:60]!r} as numbers; write it as {option} {example}") from None


def _point(text: str) -> tuple[float, ...]:
    point = tuple(_numbers("--at", text, "2.0,0.0"))
    if len(point) not in (2, 3):
        raise InputError(f"--at: cannot read {text!r}; give two numbers, as in 2.0,0.0; in 3D, three")
    return point
