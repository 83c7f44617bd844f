"""Requests to save and stop: signals, and the wall clock."""

import math
import signal
import time
from types import FrameType

from dcis_fem.errors import InputError, Interrupted


class StopRequest:
    """From its creation, signals only raise a flag. The work looks at it at points where it can stop safely."""

    def __init__(self, max_walltime: str | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if max_walltime is None else _seconds(max_walltime))
        self._signal: str | None = None
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
            signal.signal(number, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait

    @property
    def reason(self) -> str | None:
        return self._signal or ("--max-walltime" if time.monotonic() >= self._deadline else None)

    def check(self) -> None:
        if self.reason:
            raise Interrupted(self.reason)


def _seconds(text: str) -> float:
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (1, 3) or not all(part >= 0 for part in parts):
        raise InputError(f"--max-walltime: cannot read {text!r}; give seconds, or hours:minutes:seconds")
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))
