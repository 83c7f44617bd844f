"""The errors that users meet. Each message names the cause and the mend."""


class InputError(ValueError):
    """A case, trace, mesh or option that cannot be used as given."""


class RunError(RuntimeError):
    """A run that cannot give a result, although its input is valid."""


class Interrupted(Exception):
    """A run that stopped on request, after saving what it needs to resume."""


class ChangedInput(InputError):
    """A job that cannot be resumed, because it was started with other inputs."""
