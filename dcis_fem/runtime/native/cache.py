"""The folder of compiled code. Many processes can share it, and a killed one cannot spoil it."""

import os
import platform
import re
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from dcis_fem.errors import RunError
from dcis_fem.runtime.locks import locked

_LOCK = "lock"
_OURS = re.compile(r"(libffcx_forms|libdcis_fem_[a-z]+)_[0-9a-f]{40}\..*(?<!\.o)")
_X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}
_ELF_HEADER = 64  # bytes


@cache
def cache_folder() -> Path:
    """The first folder that can be written: DCIS_FEM_CACHE, the user's cache, a temporary one.

    A read-only DCIS_FEM_CACHE, as in a container image, is copied there so that its kernels still serve.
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


@contextmanager
def compiling() -> Iterator[bool]:
    """Wait until no other process is compiling. Yields False on a file system that cannot promise that."""
    with locked(cache_folder() / _LOCK, wait=True) as exclusive:
        yield exclusive


def _copy_missing(source: Path, folder: Path) -> None:
    for path in source.glob("lib*"):
        if _OURS.fullmatch(path.name) and not (folder / path.name).exists():
            with suppress(FileNotFoundError):
                shutil.copyfile(path, folder / path.name)


def is_whole(library: Path) -> bool:
    """Whether a shared library is there to its end. Loading one that was cut short kills the process."""
    if not library.is_file():
        return False
    with library.open("rb") as file:
        header = file.read(_ELF_HEADER)
    if len(header) < _ELF_HEADER or platform.system() != "Linux":
        return len(header) == _ELF_HEADER
    table, entry_size, entries = struct.unpack("=40xQ10xHH2x", header)  # of its sections, which comes last
    return header.startswith(b"\x7fELF") and table + entry_size * entries <= library.stat().st_size


@cache
def compiler_flags() -> list[str]:
    """Optimisation for this processor's class. The flags are part of a kernel's name, so older CPUs get their own."""
    with suppress(OSError):
        if platform.machine() == "x86_64" and set(Path("/proc/cpuinfo").read_text().split()) >= _X86_64_V3:
            return ["-O3", "-g0", "-mavx2", "-mfma"]
    return ["-O3", "-g0"]
