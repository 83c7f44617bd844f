"""Case files and data that come with the package."""

from pathlib import Path

from dcis_fem.errors import InputError

FOLDER = Path(__file__).parent
PAPER = ("radial-cubic", "radial-exp", "radial-sin", "2d-cubic", "2d-exp", "2d-saturating")


def example_path(name: str) -> Path:
    paths = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    if name not in paths:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(paths)}")
    return paths[name]


def is_example(path: Path) -> bool:
    """Whether a file is one of the examples, unedited."""
    same_size = (example for example in FOLDER.glob("*.toml") if example.stat().st_size == path.stat().st_size)
    return any(example.read_bytes() == path.read_bytes() for example in same_size)
