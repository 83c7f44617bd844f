"""The commands that come before a run: `init`, `mesh` and `probes`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import say, say_notes, say_table
from dcis_fem.errors import InputError
from dcis_fem.examples import example_path, is_example
from dcis_fem.parallel import launched_world, on_root


def _write_new(path: Path, overwrite: bool, content: bytes, is_ours: Callable[[Path], bool]) -> None:
    """Write one file. With `overwrite`, it may take the place of one that `is_ours`."""
    try:
        if os.path.lexists(path):
            if path.is_symlink() or not path.is_file() or not is_ours(path):
                raise InputError(
                    f"{path} exists, and is not as dcis-fem wrote it, so not even --overwrite replaces it; "
                    "move it, or choose another name"
                )
            if not overwrite:
                raise InputError(f"{path} exists; choose another name, or add --overwrite")
            path.unlink()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from None


def init(
    path: Annotated[Path, Argument(metavar="[FILE]", help="The case file to write.")] = Path("duct.toml"),
    example: Annotated[str, Option(metavar="NAME", help="duct, chamber, oxygen, or one of the paper's.")] = "duct",
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented case file to start from."""
    path = path / f"{example}.toml" if path.is_dir() else path
    on_root(lambda: _write_new(path, overwrite, example_path(example).read_bytes(), is_example), launched_world())
    say(f"Wrote {path}. Its comments say how to run it.")


def mesh(
    case_file: options.CasePath,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PATH", help="A .png file, or a folder for mesh.png.")
    ] = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a case's first mesh and its probe."""
    from dcis_fem.io.cases.reading import load_case

    case = load_case(case_file, options.overrides(settings))
    from dcis_fem.api import mesh_picture
    from dcis_fem.io.pictures.runs import is_mesh_picture

    say_notes(case.notes)
    path = output or Path(f"{case.name}-mesh.png")
    path = path if path.suffix.lower() == ".png" else path / "mesh.png"
    description, picture = mesh_picture(case)
    on_root(lambda: _write_new(path, overwrite, picture, is_mesh_picture), launched_world())
    say(f"{description}. The picture is {path}")


def probes(
    case_file: options.CasePath,
    points: Annotated[
        list[str] | None, Option("--at", metavar="X,Y", help="A candidate; by default 24 are tried.")
    ] = None,
    noise: Annotated[float, Option(metavar="LEVEL", help="The expected noise, over the largest σ in the data.")] = 0.01,
    samples: Annotated[int, Option(metavar="N", help="The number of samples to be taken.")] = 200,
    settings: options.Settings = None,
) -> None:
    """Rank probe positions by the band that they would give."""
    from dcis_fem.io.cases.reading import load_case

    case = load_case(case_file, options.overrides(settings))
    from dcis_fem.api import rank_probes

    scores = rank_probes(case, [_point(text) for text in points] if points else None, noise=noise, samples=samples)
    say("The band is the 95 % half-width as a fraction of f, over the whole range of σ. Smaller is better.")
    rows = [(*score.point, score.band, *score.interval) for score in scores]
    say_table([dict(zip(("x", "y", "band", "least σ", "greatest σ"), row, strict=True)) for row in rows])
    if points and len(scores) < len(points):
        say(f"The lumen reaches {len(points) - len(scores)} of the points, so they are left out.")


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.strip("[]() ").split(","))
    except ValueError:
        raise InputError(f"--at: cannot read {text!r}; give two numbers, as in 2.0,0.0") from None
    return x, y
