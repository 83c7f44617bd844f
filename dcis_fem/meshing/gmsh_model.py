"""A private gmsh model, which neither affects nor is affected by a user's own use of gmsh."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dcis_fem.errors import RunError
from dcis_fem.runtime.helper import in_helper
from dcis_fem.runtime.turns import TURN

GMSH_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1"


def with_gmsh[Result](work: Callable[..., Result], *arguments: Any) -> Result:
    """Call a module-level function that uses `gmsh_model`; in the helper process if the user has started gmsh here."""
    with TURN:
        return in_helper(work, *arguments) if _gmsh().isInitialized() else work(*arguments)


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """Yield the gmsh module, just started, with an empty model and these options."""
    gmsh = _gmsh()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {"General.Terminal": 0, **options}.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("dcis-fem")
        yield gmsh
    finally:
        gmsh.model.mesh.removeSizeCallback()
        gmsh.finalize()


def _gmsh() -> Any:
    try:
        import gmsh
    except OSError as error:
        raise RunError(f"gmsh cannot load ({error}). Install its libraries: apt-get install {GMSH_PACKAGES}") from None
    return gmsh
