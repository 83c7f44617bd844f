"""How a result's `plot()` reaches the code that draws it.

The drawing code imports the result classes, so they cannot import it in turn. They call `plot` here instead, which
`dcis_fem/__init__.py` connects to `io/pictures/`.
"""

from collections.abc import Callable
from typing import Any

type Plotter = Callable[[Any, str, Any], Any]
"""Takes a result, the name of one of its pictures, and Matplotlib axes or None. Returns the axes that it drew in."""

_plotter: Plotter


def connect(plotter: Plotter) -> None:
    """Choose the function that draws every result."""
    global _plotter
    _plotter = plotter


def plot(result: Any, picture: str, axes: Any) -> Any:
    """Draw one of a result's pictures in the given axes, or in a new figure if they are None."""
    return _plotter(result, picture, axes)
