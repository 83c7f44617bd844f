"""The errors that users meet. Each message names the cause and the fix."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A case, trace, mesh or option that cannot be used as given. The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run that cannot give a result, although its input is valid."""


class Interrupted(Exception):
    """A run that stopped on request, after saving what it needs to resume."""


class ChangedInput(InputError):
    """A job that cannot be resumed, because it was started with other inputs."""


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put a key's name in front of the message of any InputError that is raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


class MeshingError(RunError):
    """No valid mesh could be made."""
