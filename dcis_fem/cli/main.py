"""The `dcis-fem` command, and its exit statuses."""

import atexit
import gc
import io
import os
import sys
import time
import traceback
from typing import Annotated, NoReturn

import typer

from dcis_fem.cli import compare, demo, doctor, paper, predict, prepare, recover, simulate, sweep
from dcis_fem.cli.console import say
from dcis_fem.errors import InputError, Interrupted, RunError
from dcis_fem.runtime.forks import use_spare_cores
from dcis_fem.runtime.parallel import check_launcher, launched_rank, launched_world, use_one_thread
from dcis_fem.version import __version__

FAILED, BAD_INPUT, RESUMABLE = 1, 2, 75
_YOUNG_OBJECTS = 200_000  # between garbage collections. Loading the libraries makes a million objects, and no garbage.
_PATIENCE = 10.0  # seconds that a failed rank waits for the others to fail too

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    prepare.init,
    prepare.schema,
    prepare.mesh,
    simulate.simulate,
    recover.recover,
    predict.predict,
    compare.compare,
    prepare.probes,
    sweep.sweep,
    paper.paper,
    doctor.doctor,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"dcis-fem {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Simulate a tumour that grows into a duct, fit its model to measurements, and forecast from the fit."""


def _only_asks() -> bool:
    """Whether the command line just asks for help or the version, which need no launcher and no MPI."""
    return len(sys.argv) == 1 or not {"--version", "--help", "-h"}.isdisjoint(sys.argv[1:])


def main() -> None:
    use_one_thread()
    use_spare_cores()
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # a last garbage collection would take a tenth of a small run
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        if not _only_asks():
            check_launcher()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    comm = None if _only_asks() else launched_world()
    # Failures have their own communicator, so that a failed rank's collective call is not matched with the solver's.
    failures = comm.Dup() if comm is not None and comm.size > 1 else None

    def leave(status: int, message: str) -> NoReturn:
        """Print the message and exit. It is printed once if all ranks failed.

        A rank that failed alone aborts the whole job, since the others would wait for it for ever.
        """
        together = True
        if failures:
            arrived, deadline = failures.Ibarrier(), time.monotonic() + _PATIENCE
            while not (together := arrived.Test()) and time.monotonic() < deadline:
                time.sleep(0.01)
        if not (together and launched_rank()):
            print(message, file=sys.stderr, flush=True)
        if failures and not together:
            failures.Abort(status)
            os._exit(status)
        sys.exit(status)

    try:
        app(prog_name="dcis-fem")
    except InputError as error:
        leave(BAD_INPUT, f"error: {error}")
    except Interrupted as reason:
        leave(RESUMABLE, f"Stopped by {reason}. The work so far is saved; add --resume to the same command to go on.")
    except RunError as error:
        leave(FAILED, f"error: {error}")
    except OSError as error:
        fix = "free space or repair the folder, and add --resume"
        leave(FAILED, f"error: {error}. What was stored before is intact; {fix}.")
    except MemoryError as error:
        cause = str(error) or "in Python"
        leave(FAILED, f"error: out of memory ({cause}); raise numerics.mesh_size, or run on more nodes.")
    except ImportError as error:
        leave(FAILED, f"error: {error}. Run `dcis-fem doctor` for the fix.")
    except Exception:
        leave(FAILED, f"{traceback.format_exc()}This is a fault in dcis-fem. Please report it, with the case file.")
