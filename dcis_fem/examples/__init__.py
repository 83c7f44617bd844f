"""The example case files, with their data and meshes, and functions that find them and recognise copies of them."""

import hashlib
import tomllib
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError

FOLDER = Path(__file__).parent
PAPER = ("radial-cubic", "radial-exp", "radial-sin", "2d-cubic", "2d-exp", "2d-saturating")
_LARGEST = 500_000  # bytes; no example comes near it
_RELEASED = {
    "1fe9db98d439c1b38c2254a944823b3bd338d94099fdc4ed1ebef452b233be2e",
    "f4fbc09540921eceb78db22e90272bfebf55d857bc1b7632aaa22143f837c31a",
}
"""SHA-256 of the examples that earlier versions wrote, and that this one no longer has."""


def example_path(name: str) -> Path:
    """The path of an example's case file. An unknown name raises an InputError that lists the examples."""
    paths = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    if name not in paths:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(paths)}")
    return paths[name]


def tables_of_example(name: str) -> dict[str, Any]:
    """An example's TOML tables, parsed but not validated."""
    return tomllib.loads(example_path(name).read_text("utf-8"))


def files_of_example(name: str) -> list[Path]:
    """The packaged tables and meshes that an example names."""
    keys = tables_of_example(name)
    names = [*(table["file"] for table in keys.get("data", ())), keys["geometry"].get("mesh")]
    return [FOLDER / name for name in names if name]


def is_copy(path: Path, content: bytes) -> bool:
    """Whether a file can be read, and holds just these bytes."""
    return _small_content(path) == content


def is_example(path: Path) -> bool:
    """Whether a file is one of the examples, unedited."""
    content = _small_content(path)
    current = (example.read_bytes() for example in FOLDER.glob("*.toml"))
    return hashlib.sha256(content).hexdigest() in _RELEASED or content in current


def _small_content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.stat().st_size <= _LARGEST else b""
    except OSError:
        return b""
