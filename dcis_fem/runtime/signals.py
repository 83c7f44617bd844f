"""The signals on which a job saves and stops."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


@contextmanager
def stop_signals_held() -> Iterator[None]:
    """Block the stop signals in this thread, and permanently in any process that it starts meanwhile.

    Ctrl-C and a batch system signal every process of a job. A compiler that died of it would fail the job unsaved.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
