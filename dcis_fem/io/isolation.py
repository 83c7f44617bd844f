"""Running another library's file reader in a process of its own.

A damaged or crafted file can make such a reader crash, loop, or ask for all memory. That then ends only its process.
"""

import os
import pickle
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError, Interrupted, RunError
from dcis_fem.io.text import MEGABYTE
from dcis_fem.runtime.signals import STOP_SIGNALS

_LEAST_MEMORY, _MEMORY_FOR_A_BYTE = 400 * MEGABYTE, 20  # arrays and Python objects are larger than their file
_LEAST_SECONDS, _SECONDS_FOR_A_MEGABYTE = 10, 2  # of processor time, so a busy machine makes no difference
_START = "import pickle, sys; sys.path = pickle.load(sys.stdin.buffer); import dcis_fem.io.isolation as it; it.serve()"


def read_isolated(module: str, path: Path, size: int, *arguments: Any) -> Any:
    """Call `module.read(path, *arguments)` in a new process. A crash or a library's error becomes an InputError.

    Args:
        module: The full name of a module of ours. Any `load_libraries(path)` in it runs before the limits are set.
        path: The user's file.
        size: The bytes that the file holds, from which the limits on memory and time follow.
        arguments: Further arguments of the reader.
    """
    request = pickle.dumps(sys.path) + pickle.dumps((module, path, size, arguments))
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-P", "-c", _START], input=request, capture_output=True, env=environment)
    if -done.returncode in STOP_SIGNALS:
        raise Interrupted(signal.Signals(-done.returncode).name)
    if done.returncode or not done.stdout:
        raise InputError(_too_much(path))
    answer = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """Run in the child process: read a request from standard input, and write the answer to standard output."""
    module, path, size, arguments = pickle.load(sys.stdin.buffer)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answer
    try:
        reader = import_module(module)
        if hasattr(reader, "load_libraries"):
            reader.load_libraries(path)
        _limit(size)
        answer = reader.read(path, *arguments)
    except (InputError, RunError) as error:
        answer = error
    except ImportError as error:
        answer = ImportError(str(error))
    except MemoryError:
        answer = InputError(_too_much(path))
    except BaseException as error:  # readers fail on junk in many ways; some exit, and those in Rust panic
        detail = "" if isinstance(error, SystemExit) else f" ({str(error)[:120] or type(error).__name__})"
        answer = InputError(f"{path.name} is truncated, or is not what its name says{detail}; export it again")
    with channel:
        pickle.dump(answer, channel)


def _limit(size: int) -> None:
    limits = {resource.RLIMIT_CPU: _LEAST_SECONDS + _SECONDS_FOR_A_MEGABYTE * size // MEGABYTE, resource.RLIMIT_CORE: 0}
    with suppress(OSError):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        limits[resource.RLIMIT_AS] = in_use + _LEAST_MEMORY + _MEMORY_FOR_A_BYTE * size
    for kind, limit in limits.items():
        present, ceiling = resource.getrlimit(kind)
        if present == resource.RLIM_INFINITY or limit < present:
            resource.setrlimit(kind, (limit, ceiling))


def _too_much(path: Path) -> str:
    return (
        f"{path.name} is damaged, or unpacks to far more than its size: its reader crashed, or passed the limit on "
        "memory or time; export it again"
    )
