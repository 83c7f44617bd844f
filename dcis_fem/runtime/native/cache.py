"""The folder of compiled code. Many processes can share it, and a killed one cannot spoil it."""

import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from dcis_fem.errors import RunError
from dcis_fem.runtime.locks import locked

_LOCK = "lock"
_CHECKSUM_DIGITS = 12
_OURS = re.compile(r"libdcis_fem_[a-z]+_[0-9a-f]{40}\.[0-9a-f]+\.(so|zip)")
_X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


@cache
def cache_folder() -> Path:
    """The first folder that can be written: DCIS_FEM_CACHE, the user's cache, a temporary one.

    A read-only DCIS_FEM_CACHE, as in a container image, is copied to that folder so that its kernels are still used.
    """
    chosen = os.environ.get("DCIS_FEM_CACHE")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "dcis-fem"  # noqa: PTH111
    spare = Path(tempfile.gettempdir()) / f"dcis-fem-{os.getuid()}"
    for folder in [Path(chosen), home, spare] if chosen else [home, spare]:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder == spare and folder.stat().st_uid != os.getuid():
                continue  # kernels are code: never load them from another user's temporary folder
            with locked(folder / _LOCK, wait=True):
                if chosen and folder != Path(chosen):
                    _copy_missing(Path(chosen), folder)
            return folder
    raise RunError("No folder can be written for compiled forms. Set DCIS_FEM_CACHE to one that can.")


def cached_file(name: str, suffix: str, recipe: object, build: Callable[[Path], Path]) -> Path:
    """The path of an intact file of compiled code in the cache. The file is built first if there is none.

    A file is built in a folder of its own, and is then renamed to a name that ends in its checksum. So a damaged one
    is never loaded, and no builder deletes anything, even where a lock holds on one node only.

    Args:
        name: "libdcis_fem_" and a word.
        suffix: ".so" or ".zip".
        recipe: Everything that decides the file's content, apart from the processor and the compiler's flags.
        build: Makes the file in a given folder, and gives its path.
    """
    target = sys.platform, platform.machine(), compiler_flags()
    folder, stem = cache_folder(), f"{name}_{_digest(repr((recipe, target)).encode())}"
    with locked(folder / f"{_LOCK}{suffix}", wait=True):  # so that a hundred ranks do not all compile it
        for path in sorted(folder.glob(f"{stem}.*{suffix}")):
            with suppress(OSError):
                if path.name == _named(stem, path):
                    return path
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            built = build(Path(scratch))
            return built.replace(folder / _named(stem, built))


def _digest(content: bytes) -> str:
    return hashlib.sha1(content, usedforsecurity=False).hexdigest()


def _named(stem: str, file: Path) -> str:
    return f"{stem}.{_digest(file.read_bytes())[:_CHECKSUM_DIGITS]}{file.suffix}"


def _copy_missing(source: Path, folder: Path) -> None:
    for path in source.glob("lib*"):
        if _OURS.fullmatch(path.name) and not (folder / path.name).exists():
            with suppress(FileNotFoundError):
                shutil.copyfile(path, folder / path.name)


@cache
def compiler_flags() -> list[str]:
    """Optimisation flags for this class of processor. They enter a kernel's name, so older CPUs get their own."""
    with suppress(OSError):
        if platform.machine() == "x86_64" and set(Path("/proc/cpuinfo").read_text().split()) >= _X86_64_V3:
            return ["-O3", "-g0", "-mavx2", "-mfma"]
    return ["-O3", "-g0"]
