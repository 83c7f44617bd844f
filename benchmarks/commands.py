"""Timing whole commands."""

import os
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent


def measure(
    *command: object, ranks: int = 1, expect: int = 0, environment: dict[str, str] | None = None
) -> tuple[float, float]:
    """The seconds that a program in this environment takes, and its peak memory in MB."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    begin = time.perf_counter()
    words = [str(word) for word in (*launcher, BIN / str(command[0]), *command[1:])]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != expect:
        raise RuntimeError(f"{' '.join(words)} exited with {os.waitstatus_to_exitcode(status)}")
    return time.perf_counter() - begin, usage.ru_maxrss / 1000
