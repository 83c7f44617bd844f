"""Using a machine's other cores without MPI, by forking copies of this process.

A fork is not safe in every program, so nothing forks until it is asked to: by the command line, which owns its process,
or by a user who sets DCIS_FEM_PROCESSES.
"""

import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, NoReturn

from dcis_fem.errors import InputError, RunError
from dcis_fem.runtime.parallel import launched_rank

PROCESSES_VARIABLE = "DCIS_FEM_PROCESSES"
_MOST_BY_DEFAULT = 4  # on a login node, or under a container's quota, far more cores may be seen than should be used
_WORTH_A_FORK = 0.4  # seconds of work. A fork and the pages that it copies cost about a fifth of that.

_is_a_copy = False
_by_default = 1


def use_spare_cores() -> None:
    """From now on, fork onto the cores that this process is given, unless DCIS_FEM_PROCESSES says otherwise."""
    global _by_default
    _by_default = min(len(os.sched_getaffinity(0)), _MOST_BY_DEFAULT) if sys.platform == "linux" else 1


def processes() -> int:
    """How many processes may work at once: just one under an MPI launcher, whose ranks have the cores already."""
    if sys.platform != "linux" or _is_a_copy or launched_rank() is not None:
        return 1
    if not (given := os.environ.get(PROCESSES_VARIABLE)):
        return _by_default
    if not (given.isascii() and given.isdigit() and len(given) < 5 and int(given)):
        raise InputError(f"{PROCESSES_VARIABLE} is {given[:20]!r}; set it to a whole number from 1 on, or remove it")
    return int(given)


def map_if_slow[Item, Result](function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Like `forked_map`, but fork only if the first item was slow. The copies inherit whatever that item built."""
    begin = time.perf_counter()
    first = [function(item) for item in items[:1]]
    slow = (time.perf_counter() - begin) * (len(items) - 1) > _WORTH_A_FORK
    return first + (forked_map(function, items[1:]) if slow else [function(item) for item in items[1:]])


def forked_map[Item, Result](function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function to some items, dealt out in turn to this process and its copies. An exception is raised here.

    What the function changes in a copy's memory is lost, so only its results and its files count.
    """
    count = max(min(processes(), len(items)), 1)
    with ExitStack() as stack:
        copies = [None, *(_start(function, items[index::count], stack) for index in range(1, count))]
        shares = [
            finish() if finish else list(map(function, items[index::count])) for index, finish in enumerate(copies)
        ]
    return [shares[index % count][index // count] for index in range(len(items))]


@contextmanager
def standing_by[Message](
    prepare: Callable[[], object], work: Callable[[Message], object]
) -> Iterator[Callable[[Message], Callable[[], object]]]:
    """Have a copy prepare for some work, while this process finds out what the work is.

    Yields a function that sends the copy its message. That function returns another, which waits for the work to end.
    """
    if processes() == 1:
        yield lambda message: lambda: work(message)
        return
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb") as target, ExitStack() as stack:

        def wait_and_work(_: None) -> None:
            global _is_a_copy
            _is_a_copy = False  # it may share out its work, as the original is done with its own
            target.close()
            prepare()
            work(pickle.load(source))

        finish = _start(wait_and_work, [None], stack)
        source.close()

        def send(message: Message) -> Callable[[], object]:
            if finish is None:
                return lambda: work(message)
            with suppress(BrokenPipeError), target:  # if the copy has died, `finish` reports why
                pickle.dump(message, target)
            return finish

        yield send


def _start[Item, Result](
    function: Callable[[Item], Result], items: Sequence[Item], stack: ExitStack
) -> Callable[[], list[Result]] | None:
    """Fork a copy to work on items, and give a function that waits for its results; None if the fork fails.

    The copy is killed when the stack is closed.
    """
    reading, writing = os.pipe()
    source, parent = stack.enter_context(os.fdopen(reading, "rb")), os.getpid()
    with os.fdopen(writing, "wb") as target:
        try:
            # Python warns if there are threads. MPI's and the progress bar's hold nothing that a copy needs.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                copy = os.fork()
        except OSError:
            return None
        if not copy:
            source.close()
            _work(function, items, target, parent)
    stack.callback(_end, copy)

    def finish() -> list[Result]:
        try:
            outcome = pickle.load(source)
        except (EOFError, pickle.UnpicklingError):
            raise RunError(f"A helper process died, perhaps for lack of memory. Set {PROCESSES_VARIABLE}=1.") from None
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    return finish


def _work[Item](function: Callable[[Item], object], items: Sequence[Item], target: BinaryIO, parent: int) -> NoReturn:
    """What a forked copy runs. It never returns, so that none of the original's clean-up runs twice."""
    global _is_a_copy
    _is_a_copy = True
    sys.stdout = sys.stderr = sys.__stderr__  # a progress bar may have replaced them with streams that hold a lock
    try:
        try:
            outcome: object = [function(item) for item in items if os.getppid() == parent]
        except BaseException as error:
            outcome = error
        pickle.dump(outcome, target)
        target.flush()
    finally:
        os._exit(0)


def _end(copy: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # the user's program may reap its children by itself
        os.kill(copy, signal.SIGKILL)
        os.waitpid(copy, 0)
