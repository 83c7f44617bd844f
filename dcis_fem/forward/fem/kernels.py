"""Compiling forms into a cache that many processes can share, and that a killed one cannot spoil."""

import os
import platform
import re
import shutil
import struct
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
from ffcx.codegeneration import jit

from dcis_fem.errors import RunError
from dcis_fem.locks import locked
from dcis_fem.parallel import alone

_LOCK = "lock"
_KERNEL = re.compile(r"libffcx_forms_[0-9a-f]{40}")
_LIBRARY = EXTENSION_SUFFIXES[0]
_PARTS = (".c", ".o", _LIBRARY, ".c.cached")  # of a kernel, in the order in which the form compiler writes them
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
            with locked(folder / _LOCK, wait=True):
                if chosen and folder != Path(chosen):
                    _copy_kernels(Path(chosen), folder)
            return folder
    raise RunError("No folder can be written for compiled forms. Set DCIS_FEM_CACHE to one that can.")


def _kernels(folder: Path) -> set[str]:
    return {name for path in folder.glob("libffcx_forms_*") if _KERNEL.fullmatch(name := path.name.partition(".")[0])}


def _complete(folder: Path, kernel: str) -> bool:
    """Whether a kernel can be loaded. A killed job, or a purge of old files, leaves only some of its parts."""
    library = folder / f"{kernel}{_LIBRARY}"
    if not (library.is_file() and all((folder / f"{kernel}{part}").exists() for part in (".c", ".c.cached"))):
        return False
    with library.open("rb") as file:
        header = file.read(64)
    if len(header) < 64 or platform.system() != "Linux":
        return len(header) == 64
    # Loading a library that was cut short kills the process. Its table of sections comes last.
    table, entry_size, entries = struct.unpack("=40xQ10xHH2x", header)
    return header.startswith(b"\x7fELF") and table + entry_size * entries <= library.stat().st_size


def _copy_kernels(source: Path, folder: Path) -> None:
    for kernel in _kernels(source) - _kernels(folder):
        for part in _PARTS if _complete(source, kernel) else ():
            with suppress(FileNotFoundError):
                shutil.copyfile(source / f"{kernel}{part}", folder / f"{kernel}{part}")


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
    with locked(folder / _LOCK, wait=True) as exclusive:
        if exclusive:  # nobody else is compiling, so an incomplete kernel will stay so
            _remove_incomplete(folder, forms.values())
        try:
            return {name: dolfinx.fem.compile_form(alone(), form, jit_options=options) for name, form in forms.items()}
        except Exception as error:  # the compiler's failures have no common type
            raise RunError(f"A form could not be compiled in {folder}: {error}. Run `dcis-fem doctor`.") from error


def _remove_incomplete(folder: Path, forms: Iterable[Any]) -> None:
    """Make way for these forms' kernels. Other programs may share the folder, so nothing else is touched."""
    incomplete = {kernel for kernel in _kernels(folder) if not _complete(folder, kernel)}
    for kernel in incomplete.intersection(map(_kernel_name, forms)) if incomplete else ():
        for part in _PARTS:
            (folder / f"{kernel}{part}").unlink(missing_ok=True)


def _kernel_name(form: Any) -> str:
    """The name under which the form compiler caches a form, by its own recipe."""
    options = ffcx.get_options({"scalar_type": dolfinx.default_scalar_type})
    tag = jit._compute_option_signature(options) + jit._compilation_signature(compiler_flags(), False)
    return f"libffcx_forms_{ffcx.naming.compute_signature([form], tag)}"
