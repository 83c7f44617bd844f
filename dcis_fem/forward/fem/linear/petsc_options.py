"""What a user has asked of PETSc, through PETSC_OPTIONS."""

import re

from petsc4py import PETSc

_SYSTEMS = "interface_", "nutrient_", "states_", "motion_"
_OUR_OWN = "no_signal_handler", "pc_mg_galerkin"
_REPORT = re.compile(
    r"(^|_)(view|monitor|log|info|help|converged_reason|converged_rate|options_left|mumps_icntl_[1-4])(_|$)"
)


def _given(prefix: str = "") -> dict[str, str]:
    options = PETSc.Options().getAll().items()
    return {name: value or "" for name, value in options if name.startswith(prefix) and not name.endswith(_OUR_OWN)}


def _as_typed(options: dict[str, str]) -> str:
    return " ".join(f"-{name} {value}".strip() for name, value in options.items())


def choices(system: str = "") -> dict[str, str]:
    """The user's options for one system, or for all, leaving out those that only ask for a view or a log."""
    return {name: value for name, value in _given(system and f"{system}_").items() if not _REPORT.search(name)}


def options_to_suspect() -> str:
    """A sentence to add to a failure, if the user has changed how PETSc works."""
    return (
        f" PETSC_OPTIONS has {given}, which may be the cause; try without it."
        if (given := _as_typed(choices()))
        else ""
    )


def unseen_reports() -> tuple[str, ...]:
    """A warning if the user asks PETSc to view or log a system that our own factors may solve instead."""
    reports = {name: value for prefix in _SYSTEMS if not choices(prefix[:-1]) for name, value in _given(prefix).items()}
    fix = 'To have PETSc solve every system, set numerics.backend = "dolfinx".'
    return (f"{_as_typed(reports)} shows nothing of what our own factors solve. {fix}",) if reports else ()
