"""Requests to save and stop: signals, and the wall clock."""

import math
import re
import signal
import time
from types import FrameType

from dcis_fem.errors import InputError, Interrupted
from dcis_fem.runtime.signals import STOP_SIGNALS


class StopRequest:
    """Notes a stop signal or the end of the wall time, for the work to check wherever it can stop safely.

    Once this is created, the stop signals only set a flag, and do not end the process.
    """

    def __init__(self, max_walltime: str | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if max_walltime is None else _seconds(max_walltime))
        self._signal: str | None = None
        for number in STOP_SIGNALS:
            signal.signal(number, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait
        else:
            signal.signal(number, signal.SIG_IGN)  # a repeat must not kill the process while it saves and leaves

    @property
    def reason(self) -> str | None:
        return self._signal or ("--max-walltime" if time.monotonic() >= self._deadline else None)

    def check(self) -> None:
        if self.reason:
            raise Interrupted(self.reason)


def _seconds(text: str) -> float:
    """Convert a duration in any of Slurm's forms to seconds. A bare number is seconds, where Slurm takes minutes."""
    if text.strip().lower() in ("unlimited", "infinite"):
        return math.inf
    days, _, clock = text.strip().partition("-") if re.match(r"\s*\d+-", text) else ("", "", text)
    try:
        parts = [float(part) for part in clock.split(":")]
    except ValueError:
        parts = []
    if not (1 <= len(parts) <= 3 and all(part >= 0 for part in parts)):
        raise InputError(
            f"--max-walltime: cannot read {text!r}; give seconds, minutes:seconds, hours:minutes:seconds, "
            "or days-hours:minutes:seconds"
        )
    sizes = (3600, 60, 1)[: len(parts)] if days else (3600, 60, 1)[-len(parts) :]
    return 86400 * float(days or 0) + sum(part * size for part, size in zip(parts, sizes, strict=True))
