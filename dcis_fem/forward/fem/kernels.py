"""Compiling forms into a cache that many processes can share, and that a killed one cannot spoil."""

import fcntl
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import dolfinx

from dcis_fem.errors import RunError
from dcis_fem.parallel import alone

_X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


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
            with _locked(folder):
                if chosen and folder != Path(chosen):
                    _copy_kernels(Path(chosen), folder)
            return folder
    raise RunError("No folder can be written for compiled forms. Set DCIS_FEM_CACHE to one that can.")


def _copy_kernels(source: Path, folder: Path) -> None:
    for marker in source.glob("*.c.cached"):
        if not (folder / marker.name).exists():
            files = source.glob(marker.name.partition(".")[0] + ".*")
            for file in sorted(files, key=lambda file: file == marker):
                shutil.copyfile(file, folder / file.name)


@cache
def compiler_flags() -> list[str]:
    """Optimisation for this processor's class. The flags are part of a kernel's name, so older CPUs get their own."""
    with suppress(OSError):
        if platform.machine() == "x86_64" and set(Path("/proc/cpuinfo").read_text().split()) >= _X86_64_V3:
            return ["-O3", "-g0", "-mavx2", "-mfma"]
    return ["-O3", "-g0"]


def compile_forms(forms: dict[str, Any]) -> dict[str, Any]:
    """Compile forms, or load them from the cache."""
    folder = cache_folder()
    options = {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags(), "timeout": 600}
    with _locked(folder) as exclusive:
        for source in folder.glob("*.c") if exclusive else ():
            # Under the lock nobody else is compiling, so an unfinished source was left by a killed job.
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            return {name: dolfinx.fem.compile_form(alone(), form, jit_options=options) for name, form in forms.items()}
        except Exception as error:  # the compiler's failures have no common type
            raise RunError(f"A form could not be compiled in {folder}: {error}. Run `dcis-fem doctor`.") from error


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Hold the folder's lock, which the system frees if the process dies. Yields False where locks do not work."""
    with (folder / "lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:
            yield False
        else:
            yield True
