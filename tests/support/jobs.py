"""Disturbing a job, and comparing what it left."""

import fcntl
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from support import command, table


def family(pid):
    """A process that we started, and its descendants. MPI's ranks leave the launcher's process group."""
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, listing.read_text().split())
    return [pid, *(descendant for child in children for descendant in family(child))]


def wait_until(reached, process):
    """Or until the process has ended."""
    while process.poll() is None and not reached():
        time.sleep(0.002)


def disturb(words, folder, number, stores=1, ranks=1, ready=lambda: True):
    """Start a job, and send it a signal once it has been seen to store so many times. Gives its exit status.

    The moment goes by the job's progress and not by the clock, so that a faster machine does not finish first.
    """

    def stored():
        with suppress(OSError):
            return {(path, path.stat().st_mtime_ns) for path in folder.rglob("*.npz")}
        return set()

    before, seen = stored(), set()

    def far_enough():
        seen.update(stored() - before)
        return len(seen) >= stores and ready()

    with subprocess.Popen(command(*words, "-o", folder, "--resume", ranks=ranks), stdout=subprocess.DEVNULL) as process:
        wait_until(far_enough, process)
        if process.poll() is None:
            for pid in family(process.pid) if number == signal.SIGKILL else [process.pid]:
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
    if number == signal.SIGKILL:
        with (folder / ".lock").open() as lock:  # the ranks may outlive their launcher for a moment
            fcntl.flock(lock, fcntl.LOCK_EX)
    return process.returncode


def assert_same_run(folder, whole, tolerance):
    for name in ("trace.csv", "interface.csv", "measures.csv"):
        assert np.array(table(folder / name).tolist()) == pytest.approx(
            np.array(table(whole / name).tolist()), abs=tolerance, rel=0
        )
