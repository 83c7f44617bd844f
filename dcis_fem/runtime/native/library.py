"""C files as libraries, compiled on first use and called through cffi."""

import os
import re
import shlex
import subprocess
import sysconfig
from functools import cache, partial
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from numpy.typing import NDArray

from dcis_fem.errors import RunError
from dcis_fem.runtime.native.cache import cached_file, compiler_flags
from dcis_fem.runtime.signals import stop_signals_held

_HEADERS = Path(__file__).parent
_FLAGS = "-std=gnu11", "-shared", "-fPIC", "-fno-math-errno", "-Wno-psabi"
_DECLARATIONS = re.compile(r"/\* Python calls \*/(.*?)/\* end \*/", re.S)

ffi = cffi.FFI()
_C_TYPES = {np.dtype(kind): ffi.typeof(f"{name}[]") for kind, name in (("f8", "double"), ("i4", "int"), ("?", "_Bool"))}


def compiler() -> list[str]:
    """The C compiler's command, chosen as the form compiler chooses it."""
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


@cache
def library(source: Path, **constants: int) -> Any:
    """The functions that a C file declares between `/* Python calls */` and `/* end */`.

    Args:
        source: The file.
        constants: Macros to define. Loops whose lengths are known to the compiler run several times as fast.
    """
    flags = [*_FLAGS, *compiler_flags(), *(f"-D{name}={value}" for name, value in constants.items())]
    texts = [path.read_bytes() for path in (source, *sorted(_HEADERS.glob("*.h")))]
    target = cached_file(f"libdcis_fem_{source.stem}", ".so", (flags, texts), partial(_compile, source, flags))
    _declare(source)
    return ffi.dlopen(str(target))


@cache
def _declare(source: Path) -> None:
    ffi.cdef("".join(_DECLARATIONS.findall(source.read_text(encoding="utf-8"))))


@stop_signals_held()
def _compile(source: Path, flags: list[str], folder: Path) -> Path:
    built = folder / "kernel.so"
    command = [*compiler(), *flags, f"-I{_HEADERS}", str(source), "-o", str(built), "-lm"]
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = getattr(error, "stderr", None) or error
        raise RunError(f"A kernel could not be compiled in {folder.parent}: {cause}. Run `dcis-fem doctor`.") from error
    return built


def pointer(array: NDArray[Any]) -> Any:
    """A C pointer to a contiguous array. It keeps the array alive, and cffi refuses it where another type is wanted."""
    return ffi.from_buffer(_C_TYPES[array.dtype], array)
