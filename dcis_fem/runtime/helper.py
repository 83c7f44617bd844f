"""A helper process, for calls to libraries that would disturb the main process.

Mmg takes over the signals, and ends the process on any of them. gmsh has one set of options, which may be the user's.
Numba keeps all that it has compiled on the way to a function.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dcis_fem.errors import MeshingError
from dcis_fem.runtime.signals import stop_signals_held
from dcis_fem.runtime.turns import in_turn

_START = "import pickle, sys; sys.path = pickle.load(sys.stdin.buffer); import dcis_fem.runtime.helper as h; h.serve()"
_OF_A_LAUNCHER = ("PMI_", "PMIX_", "OMPI_")  # with these variables, the helper would take itself for an MPI rank
_helpers: dict[int, subprocess.Popen[bytes]] = {}  # by the owner's process id, since a forked copy needs its own


@in_turn
def in_helper[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a module-level function in the helper process, which starts on first use and ends with this process."""
    helper = _helpers.get(os.getpid()) or _start()
    assert helper.stdin and helper.stdout
    try:
        pickle.dump((function, arguments), helper.stdin)
        helper.stdin.flush()
        answer = pickle.load(helper.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end()
        raise MeshingError("the process that meshes and compiles crashed, perhaps for lack of memory") from None
    except BaseException:  # such as KeyboardInterrupt: the next call must not get this one's answer
        _end()
        raise
    if isinstance(answer, Exception):
        raise answer
    return answer


def _start() -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_OF_A_LAUNCHER)}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with stop_signals_held():
        helper = _helpers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
    assert helper.stdin
    pickle.dump(sys.path, helper.stdin)
    return helper


@atexit.register
def _end() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        with suppress(OSError), helper:
            helper.kill()


def serve() -> None:
    """The helper's main loop: it answers calls until its owner has gone."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = function(*arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
    os._exit(0)
