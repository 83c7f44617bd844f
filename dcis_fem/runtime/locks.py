"""Locks between processes, which the system frees when their holder dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[bool]:
    """Hold the lock that `path` stands for. Yields False on a file system that has no locks.

    Nothing is written to `path`, so a user's file of that name is safe. Without `wait`, a lock that another process
    holds raises BlockingIOError.
    """
    if path.is_symlink() or (path.exists() and not path.is_file()):
        descriptor = os.open(path.parent, os.O_RDONLY)
    else:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            exclusive = True
        except BlockingIOError:
            raise
        except OSError:
            exclusive = False
        yield exclusive
    finally:
        os.close(descriptor)
