"""A gmsh model of our own, which leaves a user's gmsh as it was."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dcis_fem.errors import RunError

GMSH_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1"


@contextmanager
def gmsh_model(settings: Mapping[str, float]) -> Iterator[Any]:
    """Yield the gmsh module, with an empty model and these options."""
    try:
        import gmsh
    except OSError as error:
        raise RunError(f"gmsh cannot load ({error}). Install its libraries: apt-get install {GMSH_PACKAGES}") from None
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {"General.Terminal": 0, **settings}
    before = {name: gmsh.option.getNumber(name) for name in options}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("dcis-fem")
    try:
        yield gmsh
    finally:
        gmsh.model.mesh.removeSizeCallback()
        gmsh.model.remove()
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        if ours:
            gmsh.finalize()
